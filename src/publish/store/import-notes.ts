// What `import` has learnt of the plain objects, in `.__releases__/imports/`. With these notes it reads
// no object twice, and does not bring back a file that the site has dropped since an earlier import.
import * as Effect from "effect/Effect";
import type { Origin } from "../../domain/releases/format.ts";
import { type ObjectInfo, toSeconds } from "../../domain/storage/object.ts";
import {
  inParallel,
  listArea,
  putRecord,
  readRecord,
  type StoreEffect,
  warnIfDamaged,
} from "./store.ts";

/** What one version of a plain object holds. */
export interface ObjectFacts {
  readonly key: string;
  readonly version: string;
  readonly sha256: string;
  readonly crc32?: string | undefined;
  /** Set if the object was read. Otherwise `sha256` is from its metadata. */
  readonly wasRead?: true | undefined;
  /** The date that an upload tool stored, in seconds. */
  readonly mtime?: number | undefined;
  readonly copyOf?: string | undefined;
  readonly origin?: Origin | undefined;
  /** The names of the stored headers that a release would not send. */
  readonly headers?: ReadonlyArray<string> | undefined;
}

interface Note {
  readonly objects: ReadonlyArray<ObjectFacts>;
  /** Only in the note that ends an import: its release, and the notes that it took in. */
  readonly release?: string;
  readonly notes?: ReadonlyArray<string>;
}

export interface ImportNotes {
  /** By `idOf`. */
  readonly facts: Map<string, ObjectFacts>;
  /** The `idOf` each object that an import has taken in, unless that import was rolled back. */
  readonly imported: ReadonlySet<string>;
  /** The names of all notes, and of those that no import has taken in yet. */
  readonly names: Array<string>;
  readonly pending: Array<string>;
}

export const versionOf = ({ etag, size, uploaded }: ObjectInfo): string =>
  `${etag} ${size} ${toSeconds(uploaded)}`;

export const idOf = (key: string, version: string): string => `${version} ${key}`;

/** An object is noted again if it had to be read after all. */
const worthOf = ({ wasRead, crc32 }: ObjectFacts): number => (wasRead ? 2 : 0) + (crc32 ? 1 : 0);

export const readImportNotes = Effect.fnUntraced(function* (undone: ReadonlyArray<string> = []) {
  const names = [...(yield* listArea("imports")).keys()];
  const notes = yield* inParallel(names, (name) =>
    Effect.map(
      warnIfDamaged(readRecord<Note>("imports", name, ["objects"])),
      (note) => note?.value,
    ),
  );
  const takenIn = new Set(
    notes.flatMap((note) => (note?.release && !undone.includes(note.release) && note.notes) || []),
  );
  const facts = new Map<string, ObjectFacts>();
  const imported = new Set<string>();
  const pending: Array<string> = [];
  for (const [at, name] of names.entries()) {
    const objects = notes[at]?.objects ?? [];
    if (objects.length > 0 && !takenIn.has(name)) pending.push(name);
    for (const object of objects) {
      const id = idOf(object.key, object.version);
      const earlier = facts.get(id);
      const best = earlier && worthOf(earlier) >= worthOf(object) ? earlier : object;
      facts.set(id, best);
      if (takenIn.has(name)) imported.add(id);
    }
  }
  return { facts, imported, names, pending } satisfies ImportNotes;
});

const writeNote = Effect.fnUntraced(function* (notes: ImportNotes, note: Note) {
  const name = crypto.randomUUID();
  yield* putRecord("imports", name, note);
  notes.names.push(name);
  return name;
});

export const noteFacts = (
  notes: ImportNotes,
  objects: ReadonlyArray<ObjectFacts>,
): StoreEffect<unknown> =>
  objects.length === 0
    ? Effect.void
    : Effect.map(writeNote(notes, { objects }), (name) => notes.pending.push(name));

export const noteImport = (notes: ImportNotes, release: string): StoreEffect<unknown> =>
  notes.pending.length === 0
    ? Effect.void
    : writeNote(notes, { objects: [], release, notes: notes.pending });
