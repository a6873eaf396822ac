// `publish` hashes the whole folder each time, and compresses before it switches the channel. That is
// too slow for every edit, so `dev` keeps its release up to date file by file, with the same encoders.
import { createHash, hash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { Readable } from "node:stream";
import * as Effect from "effect/Effect";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { Channel, Release } from "../../domain/releases/format.ts";
import { type Area, releasesKey } from "../../domain/releases/keys.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isWorthCompressing, managedCopies } from "../../publish/change/copies.ts";
import { compressors } from "../../publish/source/disk-folder.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";
import { pageIndexOf, paginate, sealRecord, withFolders } from "../../publish/store/encode.ts";
import { releaseId } from "../../publish/store/release-id.ts";
import { ReadError } from "./file-content.ts";
import type { ObjectStore } from "./local-bucket.ts";

export interface ReleaseOptions {
  readonly root: string;
  readonly channel: string;
  readonly precompressed: ReadonlyArray<Encoding>;
}

type Content = Pick<FileRow, "sha256" | "size">;

const nowSeconds = (): number => Math.floor(Date.now() / 1000);

/** Throws in place of the last chunk if the file has changed since it was hashed. */
async function* checked(
  body: AsyncIterable<Uint8Array>,
  { sha256, size }: Content,
): AsyncGenerator<Uint8Array> {
  const actual = createHash("sha256");
  let read = 0;
  for await (const chunk of body) {
    actual.update(chunk);
    read += chunk.length;
    if (read === size && actual.digest("hex") !== sha256) throw new ReadError("changed");
    yield chunk;
  }
}

/** The release that one channel of the local bucket serves. Changes show after `commit`. */
export class LocalRelease {
  readonly #options: ReleaseOptions;
  /** By key. */
  readonly #files = new Map<string, FileRow>();
  /** The compressed copies that have been made, by their original's hash and their encoding. */
  readonly #copies = new Map<string, Content>();
  /** The keys of all objects that have been stored for this release. */
  readonly #stored = new Set<string>();
  /** The keys that the last commit needs. */
  #live = new Set<string>();
  #aliases: Aliases | undefined;
  #hasChanged = true;
  #committing: Promise<unknown> = Promise.resolve();

  constructor(options: ReleaseOptions) {
    this.#options = options;
  }

  async put(
    store: ObjectStore,
    key: string,
    file: Content & Pick<FileRow, "mtime" | "crc32">,
    body: AsyncIterable<Uint8Array>,
  ): Promise<void> {
    await this.#putContent(store, file, checked(body, file));
    if (this.#files.get(key)?.sha256 === file.sha256) return;
    const path = key.slice(this.#options.root.length);
    this.#files.set(key, { ...file, path, changed: nowSeconds() });
    this.#hasChanged = true;
  }

  delete(keys: ReadonlyArray<string>): void {
    for (const key of keys) if (this.#files.delete(key)) this.#hasChanged = true;
  }

  /** The aliases and their targets are given as keys. */
  setAliases(asKeys: Aliases): void {
    const { root } = this.#options;
    const below = Object.entries(asKeys)
      .filter((keys) => keys.every((key) => key.startsWith(root)))
      .map((keys) => keys.map((key) => key.slice(root.length)));
    const aliases = below.length > 0 ? Object.fromEntries(below) : undefined;
    if (JSON.stringify(aliases) !== JSON.stringify(this.#aliases)) this.#hasChanged = true;
    this.#aliases = aliases;
  }

  /** Switches the channel to the present files, if they have changed. */
  commit(store: ObjectStore): Promise<void> {
    const done = this.#committing.then(() => (this.#hasChanged ? this.#switch(store) : undefined));
    this.#committing = done.catch(() => (this.#hasChanged = true));
    return done;
  }

  /** Makes the compressed copies that are missing, from the files on disk, and commits them. */
  async compress(
    store: ObjectStore,
    onDisk: ReadonlyMap<string, FolderFile>,
    signal: AbortSignal,
  ): Promise<void> {
    for (const { key, original, id, encoding } of this.#wantedCopies()) {
      const path = onDisk.get(key)?.path;
      if (this.#copies.has(id) || path === undefined) continue;
      const bytes = await readFile(path).catch(() => undefined);
      // A file that has changed or vanished gets its turn once the Mirror has caught up.
      if (!bytes || hash("sha256", bytes) !== original.sha256) continue;
      const compressed = await compressors[encoding](bytes);
      signal.throwIfAborted();
      const copy = { sha256: hash("sha256", compressed), size: compressed.length };
      await this.#putContent(store, copy, Readable.from([compressed]));
      this.#copies.set(id, copy);
      this.#hasChanged = true;
    }
    signal.throwIfAborted();
    await this.commit(store);
  }

  /** Deletes the channel, and everything else that was stored for it. */
  async discard(store: ObjectStore): Promise<void> {
    await this.#committing;
    await store.delete([...this.#stored]);
  }

  #keyIn(area: Area, name: string): string {
    return releasesKey(this.#options.root, area, name);
  }

  async #putContent(
    store: ObjectStore,
    { sha256, size }: Content,
    body: AsyncIterable<Uint8Array>,
  ): Promise<void> {
    // A commit may be deleting this very content.
    await this.#committing;
    const key = this.#keyIn("content", sha256);
    if (!this.#stored.has(key)) await store.put(key, size, body);
    this.#stored.add(key);
  }

  *#wantedCopies() {
    const { root, precompressed } = this.#options;
    if (precompressed.length === 0) return;
    for (const [key, original] of this.#files) {
      if (!isWorthCompressing(key, original.size)) continue;
      for (const { key: copyKey, encoding } of managedCopies(key, precompressed, this.#files)) {
        const path = copyKey.slice(root.length);
        yield { key, original, id: original.sha256 + encoding, encoding, path };
      }
    }
  }

  #rows(): Array<FileRow> {
    const copies = [...this.#wantedCopies()].flatMap(({ original, id, path }) => {
      const copy = this.#copies.get(id);
      return copy ? [{ ...original, ...copy, path, copyOf: original.sha256 }] : [];
    });
    return [...this.#files.values(), ...copies];
  }

  async #switch(store: ObjectStore): Promise<void> {
    this.#hasChanged = false;
    const rows = this.#rows();
    const live = new Set(rows.map(({ sha256 }) => this.#keyIn("content", sha256)));
    const write = async (area: Area, name: string, bytes: Uint8Array): Promise<void> => {
      const key = this.#keyIn(area, name);
      live.add(key);
      if (area === "pages" && this.#stored.has(key)) return;
      await store.put(key, bytes.length, Readable.from([bytes]));
      this.#stored.add(key);
    };

    const encoded = await Effect.runPromise(paginate(withFolders(rows)));
    for (const { sha256, bytes } of encoded) await write("pages", sha256, bytes);
    const created = nowSeconds();
    const [id, pages] = [releaseId(created), pageIndexOf(encoded)];
    const bytes = rows.reduce((sum, { size }) => sum + size, 0);
    const aliases = this.#aliases;
    const release: Release = { id, created, files: rows.length, bytes, pages, aliases };
    const channel: Channel = {
      release: id,
      since: created,
      pages,
      aliases,
      lingering: [],
      history: [],
      left: [],
    };
    await write("releases", id, await Effect.runPromise(sealRecord(release)));
    await write("channels", this.#options.channel, await Effect.runPromise(sealRecord(channel)));
    await this.#prune(store, live);
  }

  /** Spares the release before this one, which a request may be reading, and the next one's content. */
  async #prune(store: ObjectStore, live: Set<string>): Promise<void> {
    const next = this.#rows().map(({ sha256 }) => this.#keyIn("content", sha256));
    const needed = new Set([...this.#live, ...live, ...next]);
    const unused = [...this.#stored].filter((key) => !needed.has(key));
    this.#live = live;
    for (const key of unused) this.#stored.delete(key);
    for (const [id, { sha256 }] of this.#copies)
      if (!this.#stored.has(this.#keyIn("content", sha256))) this.#copies.delete(id);
    await store.delete(unused);
  }
}
