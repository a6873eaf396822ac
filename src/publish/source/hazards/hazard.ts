import * as Effect from "effect/Effect";
import type { SiteRules } from "../../../programs/access.ts";
import { decodeText } from "../../../support/text.ts";
import type { FolderError } from "../../errors.ts";
import type { FolderFile } from "../folder-contents.ts";
import type { SourceReader } from "../source.ts";

/** Something in a source that would leak or lose files. A safety rule turns it into a refusal. */
export interface Hazard {
  readonly problem: string;
  /** A test follows it. */
  readonly advice: string;
}

export type Hazards = Readonly<
  Record<
    "oldLogin" | "openIndex" | "project" | "serverCode" | "ignoreMistake" | "lfsPointer",
    Hazard | undefined
  >
>;

/** A source after its scan. Names are as the source has them, and a folder's ends in a slash. */
export interface ScannedSource {
  readonly reader: SourceReader;
  readonly site: SiteRules;
  /** Where the source lands in the site: "/", or a path such as "/v1/". */
  readonly base: string;
  /** The files that would be uploaded. */
  readonly files: ReadonlyMap<string, FolderFile>;
  readonly denied: ReadonlyArray<string>;
  readonly ignored: ReadonlyArray<string>;
}

export type FindHazard = (source: ScannedSource) => Effect.Effect<Hazard | undefined, FolderError>;

/** The text of a file's first `limit` bytes or so. Empty if there is no such file. */
export const readText = (
  reader: SourceReader,
  name: string,
  limit: number,
): Effect.Effect<string, FolderError> =>
  Effect.map(reader.read(name, limit), (bytes) => (bytes ? decodeText(bytes) : ""));
