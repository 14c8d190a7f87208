/** Told, as each step begins, how many are done, how many there are, and what this one is. */
export type Progress = (done: number, total: number, label: string) => void;
