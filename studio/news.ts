/** What the server tells the page, beside the store's own answers. */

/** Something has changed. `gains` has how many objects each class has gained since the last. */
export interface News {
  isConnected: boolean;
  gains: [name: string, count: number][];
}

/** A failure that the page can show is an answer like any other. */
export type Reply<T> = { answer: T } | { error: { code: string; message: string } };
