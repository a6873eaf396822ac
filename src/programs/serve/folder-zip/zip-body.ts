// Streams a zip, or a range of it. The client's pace sets the pace of reading, so memory stays flat.
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import type { Span } from "../../../domain/http/ranges.ts";
import { closingRecords, type PlacedEntry, type ZipLayout } from "../../../domain/zip/layout.ts";
import { dataDescriptor, localHeader, type ZipEntry } from "../../../domain/zip/records.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { makeCrc32 } from "../../../support/crc32.ts";
import { StorageError } from "../../../support/errors.ts";
import { failureFields, logError } from "../../../support/log.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { type Body, discard, pipeOfLength } from "../../../support/streams.ts";

export interface ZipItem extends ZipEntry {
  /** The version of an object that the zip's headers describe, or else the bytes themselves. */
  readonly content: { readonly key: string; readonly etag: string } | Uint8Array;
}

/** The next files are opened while one is sent, to hide the wait for each. A Worker may await six. */
const FILES_AHEAD = 5;
/** An open body may be held in memory, and may time out while a large one before it is sent. */
const BYTES_AHEAD = 1024 * 1024;
/** Each read or write has a cost of its own, so bytes that pass through JavaScript go in large pieces. */
const CHUNK_BYTES = 256 * 1024;

/** The part of the `length` bytes at `offset` that lies in `span`, counted from `offset`. */
function overlap(span: Span, offset: number, length: number): Span {
  const start = Math.max(span.offset - offset, 0);
  const end = Math.min(span.offset + span.length - offset, length);
  return { offset: start, length: Math.max(end - start, 0) };
}

/** Undefined if the span has none of the entry's bytes, or if they are not in storage. */
function openEntry(
  bucket: Bucket["Service"],
  { entry: { content, size }, dataOffset }: PlacedEntry<ZipItem>,
  span: Span,
): Effect.Effect<Body | undefined, StorageError> {
  const part = overlap(span, dataOffset, size);
  if (content instanceof Uint8Array || part.length === 0) return Effect.undefined;
  const { key, etag } = content;
  const options = { onlyIf: { etagMatches: etag }, ...(part.length < size && { range: part }) };
  return Effect.flatMap(withRetryAndTimeout(bucket.get(key, options), "get", key), (object) => {
    if (object?.body && object.etag === etag && object.size === size)
      return Effect.succeed(object.body);
    discard(object?.body);
    const cause = "it was changed or deleted while its folder's zip was being sent";
    return new StorageError({ kind: "transient", operation: "get", key, cause });
  });
}

/** Cloudflare's types lack the `min` option, which workerd has. */
interface ByobReader extends Pick<ReadableStreamBYOBReader, "cancel"> {
  readonly read: (
    buffer: Uint8Array<ArrayBuffer>,
    options: { min: number },
  ) => Promise<{ done: boolean; value?: Uint8Array }>;
}

/** workerd's bodies give a few kilobytes at a time, unless the reader brings a buffer of its own. */
function chunkReader(body: Body, size: number) {
  try {
    const reader: ByobReader = body.getReader({ mode: "byob" });
    const read = (left: number) => {
      const length = Math.min(Math.max(left, 1), CHUNK_BYTES, size);
      return reader.read(new Uint8Array(length), { min: length });
    };
    return { read, cancel: () => reader.cancel() };
  } catch {
    // A stream that JavaScript made may not take a buffer.
    const reader = body.getReader();
    return { read: () => reader.read(), cancel: () => reader.cancel() };
  }
}

async function copyWithCrc(
  body: Body,
  size: number,
  write: (bytes: Uint8Array) => Promise<void>,
): Promise<number> {
  const reader = chunkReader(body, size);
  const crc = makeCrc32();
  try {
    let left = size;
    for (let done = false; !done && left >= 0;) {
      const chunk = await reader.read(left);
      done = chunk.done;
      if (!chunk.value?.length) continue;
      left -= chunk.value.length;
      await crc.add(chunk.value);
      await write(chunk.value);
    }
    if (left !== 0) throw new Error("a file's body is not as long as its size");
    return await crc.finish();
  } finally {
    reader.cancel().catch(() => {});
  }
}

async function writeZip(
  writable: WritableStream<Uint8Array>,
  layout: ZipLayout<ZipItem>,
  span: Span,
  open: (placed: PlacedEntry<ZipItem>) => Promise<Body | undefined>,
): Promise<void> {
  async function write(bytes: Uint8Array): Promise<void> {
    const writer = writable.getWriter();
    await writer.write(bytes).finally(() => writer.releaseLock());
  }
  async function writeAt(offset: number, bytes: Uint8Array): Promise<void> {
    const part = overlap(span, offset, bytes.length);
    if (part.length > 0) await write(bytes.subarray(part.offset, part.offset + part.length));
  }

  const entries = layout.entries.filter(
    ({ headerOffset, end }) => overlap(span, headerOffset, end - headerOffset).length > 0,
  );
  const crcs = new Map<ZipItem, number>();
  /** The bodies of the current entry and of those that follow it. */
  const opened: Array<Promise<Body | undefined>> = [];
  try {
    for (const [index, { entry, headerOffset, dataOffset }] of entries.entries()) {
      for (const next of entries.slice(index + opened.length, index + 1 + FILES_AHEAD)) {
        if (opened.length > 0 && next.headerOffset - headerOffset > BYTES_AHEAD) break;
        const opening = open(next);
        // Its failure is thrown when its turn comes.
        opening.catch(() => {});
        opened.push(opening);
      }
      const body = await opened[0];
      await writeAt(headerOffset, localHeader(entry));
      if (entry.content instanceof Uint8Array) await writeAt(dataOffset, entry.content);
      // In workerd, these bytes do not pass through JavaScript.
      else if (entry.crc32 !== undefined) await body?.pipeTo(writable, { preventClose: true });
      else if (body) {
        const crc32 = await copyWithCrc(body, entry.size, write);
        crcs.set(entry, crc32);
        await write(dataDescriptor(entry, crc32));
      }
      void opened.shift();
    }
  } finally {
    for (const opening of opened) opening.then(discard, () => {});
  }

  let offset = layout.directoryOffset;
  if (overlap(span, offset, layout.size - offset).length === 0) return;
  for (const chunk of inChunks(closingRecords(layout, (entry) => crcs.get(entry) ?? 0))) {
    const { length } = chunk;
    await writeAt(offset, chunk);
    offset += length;
  }
}

/** Joins records, none of which is longer than a chunk. */
function* inChunks(records: Iterable<Uint8Array>): Generator<Uint8Array> {
  let chunk = new Uint8Array(CHUNK_BYTES);
  let length = 0;
  for (const record of records) {
    if (length + record.length > CHUNK_BYTES) {
      yield chunk.subarray(0, length);
      [chunk, length] = [new Uint8Array(CHUNK_BYTES), 0];
    }
    chunk.set(record, length);
    length += record.length;
  }
  yield chunk.subarray(0, length);
}

/**
 * A zip that lacks a CRC-32 can only be sent whole. A fault fails the stream, which breaks the
 * connection: the status has been sent, and a short zip must not look complete.
 */
export const zipBody = (
  bucket: Bucket["Service"],
  layout: ZipLayout<ZipItem>,
  span: Span,
): Effect.Effect<Body> =>
  Effect.map(Effect.context<never>(), (services) => {
    const open = (placed: PlacedEntry<ZipItem>): Promise<Body | undefined> =>
      openEntry(bucket, placed, span).pipe(
        Effect.tapCause((cause) =>
          logError("A zip broke off", failureFields(Cause.squash(cause), "get")),
        ),
        Effect.runPromiseWith(services),
      );
    const { readable, writable } = pipeOfLength(span.length);
    writeZip(writable, layout, span, open)
      .then(() => writable.close())
      .catch((error) => writable.abort(error))
      .catch(() => {});
    return readable;
  });
