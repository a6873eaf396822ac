import { createHash, randomBytes } from "node:crypto";
import { closeSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { DatabaseSync } from "node:sqlite";
import type { ObjectStore } from "./local-bucket.ts";

// Each put costs Miniflare milliseconds, so a first load goes straight into its files while workerd
// is stopped. Miniflare does not promise the layout of those files, so the layout is checked against
// a sample object that Miniflare wrote. If anything differs, the caller uploads as usual.

export const SAMPLE = { key: "sample", body: Buffer.from("sample") };

const COLUMNS = "key,blob_id,version,size,etag,uploaded,checksums,http_metadata,custom_metadata";

export interface BulkStore extends ObjectStore {
  /** Saves the objects. Call this before workerd starts. */
  readonly close: () => void;
}

interface MiniflareStorage {
  readonly database: DatabaseSync;
  readonly blobFolder: string;
}

const md5 = (bytes: Uint8Array): string => createHash("md5").update(bytes).digest("hex");

/**
 * The folder in which Miniflare keeps objects' bytes. Undefined if this database does not record
 * the sample object as expected.
 */
function blobFolderOf(database: DatabaseSync, files: ReadonlyArray<string>): string | undefined {
  if (!database.prepare("SELECT 1 FROM sqlite_master WHERE name = '_mf_objects'").get()) {
    return undefined;
  }
  const row = database.prepare("SELECT * FROM _mf_objects").get() ?? {};
  const blob = files.find((file) => basename(file) === row.blob_id);
  const isAsExpected =
    Object.keys(row).join() === COLUMNS &&
    row.key === SAMPLE.key &&
    row.size === SAMPLE.body.length &&
    row.etag === md5(SAMPLE.body) &&
    Math.abs(Number(row.uploaded) - Date.now()) < 3_600_000 &&
    [row.checksums, row.http_metadata, row.custom_metadata].every((value) => value === "{}");
  return isAsExpected && blob && readFileSync(blob).equals(SAMPLE.body) ? dirname(blob) : undefined;
}

async function findStorage(storage: string): Promise<MiniflareStorage | undefined> {
  const sqlite = await import("node:sqlite");
  const files = readdirSync(storage, { recursive: true, encoding: "utf8" }).map((name) =>
    join(storage, name),
  );
  for (const file of files.filter((name) => name.endsWith(".sqlite"))) {
    const database = new sqlite.DatabaseSync(file);
    const blobFolder = blobFolderOf(database, files);
    if (blobFolder !== undefined) return { database, blobFolder };
    database.close();
  }
  return undefined;
}

async function writeBlob(path: string, body: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("md5");
  const blob = openSync(path, "wx");
  try {
    for await (const chunk of body) {
      hash.update(chunk);
      writeFileSync(blob, chunk);
    }
    return hash.digest("hex");
  } finally {
    closeSync(blob);
  }
}

/** Opens, and empties, a stopped bucket that holds `SAMPLE` alone. Undefined if the layout is unknown. */
export async function openBulkStore(storage: string): Promise<BulkStore | undefined> {
  const found = await findStorage(storage).catch(() => undefined);
  if (found === undefined) return undefined;
  const { database, blobFolder } = found;
  const insert = database.prepare(
    `INSERT OR REPLACE INTO _mf_objects (${COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, '{}', '{}', ?)`,
  );
  const remove = database.prepare("DELETE FROM _mf_objects WHERE key = ?");
  database.exec("BEGIN");
  remove.run(SAMPLE.key);
  return {
    async put(key, size, body, metadata = {}) {
      const id = randomBytes(40).toString("hex");
      const etag = await writeBlob(join(blobFolder, id), body);
      insert.run(key, id, id.slice(0, 32), size, etag, Date.now(), JSON.stringify(metadata));
      return etag;
    },
    delete: async (keys) => keys.forEach((key) => remove.run(key)),
    close() {
      database.exec("COMMIT");
      database.close();
    },
  };
}
