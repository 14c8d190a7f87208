/** Each phase of some long work starts with a `done` of 0. It may be called very often. */
export type Progress = (done: number, total: number, label: string) => void;
