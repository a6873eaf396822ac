// Hashing, compression and the disk run on real time, which the test clock knows nothing of. If that
// clock moved on meanwhile, a deadline would pass on a slow machine and not on a fast one.
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import zlib from "node:zlib";
import * as Effect from "effect/Effect";

let running = 0;

function countPromises(owner: object, name: string): void {
  const original = owner[name];
  owner[name] = (...args) => {
    const result = original.apply(owner, args);
    running++;
    return result.finally(() => running--);
  };
}

function countCallbacks(owner: object, name: string): void {
  const original = owner[name];
  owner[name] = (input, options, callback) => {
    if (callback === undefined) return owner[name](input, {}, options);
    original(input, options, (...result) => {
      running--;
      callback(...result);
    });
    running++;
  };
}

for (const name of ["digest", "importKey", "sign", "verify", "deriveBits"]) {
  countPromises(crypto.subtle, name);
}
countPromises(timers, "setTimeout");
countCallbacks(zlib, "gzip");
countCallbacks(zlib, "brotliCompress");
syncBuiltinESMExports();

/** Node gives the closing of a file handle, the last step of a read, a name of its own. */
const diskCall = /^(?:FSReq|CloseReq)/;

const isBusy = () =>
  running > 0 || process.getActiveResourcesInfo().some((name) => diskCall.test(name));

/** Waits for one turn of the event loop, and then for all work that runs on real time. */
export const finishRealWork = Effect.promise(async () => {
  do await timers.setImmediate();
  while (isBusy());
});
