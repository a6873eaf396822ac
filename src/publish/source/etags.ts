import { hash } from "node:crypto";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import * as Effect from "effect/Effect";
import { MIB } from "./parts.ts";
import type { Folder } from "./folder.ts";

const MOST_THREADS = 8;

/**
 * Another thread is worth starting for each this many bytes. Opening a file takes as long as
 * hashing 16 kB.
 */
const BYTES_PER_THREAD = 32 * MIB;
const BYTES_PER_OPEN = 16_000;

interface Work {
  /** A part size of 0 stands for no parts. */
  readonly jobs: ReadonlyArray<readonly [path: string, size: number, partSize: number]>;
  /** The index of the next job, which the threads share. */
  readonly next: Int32Array;
}

type Results = Array<readonly [index: number, etag: string | undefined]>;

/** A thread's whole program. The thread gets its source text, so it cannot use this module's names. */
function etagThread(): void {
  const { createHash, hash } = process.getBuiltinModule("node:crypto");
  const { closeSync, openSync, readSync } = process.getBuiltinModule("node:fs");
  const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");
  const { jobs, next } = workerData as Work;
  const buffer = Buffer.allocUnsafe(1 << 18);

  // If a file changes while it is read, its hash matches no ETag and it counts as changed. So
  // nothing here checks for that.
  function etagOf(path: string, size: number, partSize: number): string {
    const descriptor = openSync(path, "r");
    try {
      const isSmall = size < buffer.length && partSize === 0;
      if (isSmall && readSync(descriptor, buffer, { position: 0 }) === size)
        return hash("md5", buffer.subarray(0, size));
      const digests = [];
      for (let left = 0; left === 0;) {
        const md5 = createHash("md5");
        left = partSize || Infinity;
        for (let length = 1; length > 0 && left > 0; left -= length) {
          length = readSync(descriptor, buffer, 0, Math.min(buffer.length, left), null);
          md5.update(buffer.subarray(0, length));
        }
        if (partSize === 0) return md5.digest("hex");
        if (left < partSize) digests.push(md5.digest());
      }
      return `${hash("md5", Buffer.concat(digests))}-${digests.length}`;
    } finally {
      closeSync(descriptor);
    }
  }

  const results: Results = [];
  let sentAt = Date.now();
  for (let index, job; (job = jobs[(index = Atomics.add(next, 0, 1))]);) {
    try {
      results.push([index, etagOf(...job)]);
    } catch {
      results.push([index, undefined]);
    }
    if (Date.now() - sentAt < 100) continue;
    parentPort?.postMessage(results.splice(0));
    sentAt = Date.now();
  }
  parentPort?.postMessage(results);
}

/** In threads, so that a disk is read at several places while the main thread lists the bucket. */
const etagsOnDisk: Folder["Service"]["etags"] = (jobs, onProgress) =>
  Effect.callback((resume) => {
    const found = jobs.map((): string | undefined => undefined);
    if (jobs.length === 0) return resume(Effect.succeed(found));
    const bytes = jobs.reduce((sum, { file }) => sum + file.size + BYTES_PER_OPEN, 0);
    const length = Math.min(
      Math.ceil(bytes / BYTES_PER_THREAD),
      jobs.length,
      availableParallelism(),
      MOST_THREADS,
    );
    const workerData: Work = {
      jobs: jobs.map(({ file, partSize = 0 }) => [file.path, file.size, partSize]),
      next: new Int32Array(new SharedArrayBuffer(4)),
    };
    let done = 0;
    let isAbandoned = false;
    const threads = Array.from({ length }, () =>
      new Worker(`(${etagThread})()`, { eval: true, execArgv: [], workerData })
        .on("error", (cause) => resume(Effect.die(cause)))
        .on("message", (results: Results) => {
          // A thread that found no job left may report after the caller has moved on.
          if (results.length === 0 || isAbandoned) return;
          for (const [index, etag] of results) found[index] = etag;
          done += results.length;
          onProgress(done);
          if (done === jobs.length) resume(Effect.succeed(found));
        }),
    );
    return Effect.sync(() => {
      isAbandoned = true;
      for (const thread of threads) void thread.terminate();
    });
  });

export const etags: Folder["Service"]["etags"] = (jobs, onProgress) =>
  Effect.map(
    etagsOnDisk(
      jobs.filter(({ file }) => !file.memory && !file.stream),
      onProgress,
    ),
    (fromDisk) => {
      let next = 0;
      // A file from memory goes up whole, so its ETag is never that of an upload in parts.
      return jobs.map(({ file: { memory, stream } }) =>
        memory || stream ? memory && hash("md5", memory.bytes) : fromDisk[next++],
      );
    },
  );
