import * as Context from "effect/Context";

export interface Sent {
  readonly key: string;
  readonly size: number;
}

/** What a run has done so far. The terminal shows it, however the run ends. */
export interface Counts {
  /** Files that were checked against the bucket, of `toCompare`. */
  compared: number;
  toCompare: number;
  /** The files that are to go up and have not yet, by key. */
  readonly waiting: Set<string>;
  toSend: number;
  /** Of the folder's files, without their copies. */
  bytesSent: number;
  bytesToSend: number;
  readonly uploaded: Array<Sent>;
  readonly deleted: Array<string>;
  /** Why, by key. */
  readonly failed: Map<string, string>;
  /** Whether any call to the bucket has succeeded. */
  hasAnswer: boolean;
  retries: number;
  /** The fault behind the latest retry. */
  lastFault: string;
  readonly warn: (message: string) => void;
}

export const emptyCounts = (warn: Counts["warn"]): Counts => ({
  compared: 0,
  toCompare: 0,
  waiting: new Set(),
  toSend: 0,
  bytesSent: 0,
  bytesToSend: 0,
  uploaded: [],
  deleted: [],
  failed: new Map(),
  hasAnswer: false,
  retries: 0,
  lastFault: "",
  warn,
});

export class Tally extends Context.Service<Tally, Counts>()("effect-r2-serve/Tally") {}
