import * as Effect from "effect/Effect";
import { readResponse } from "../../test/support/site.ts";
import { sides } from "../sides.ts";
import type { Workload } from "./traffic.ts";

/** As much of an R2 binding as render2 uses. It keeps a record of its calls. */
function countingBinding(files: Workload["files"], calls: string[]) {
  const describe = (key: string) => ({
    key,
    size: files[key].length,
    etag: "tag",
    httpEtag: '"tag"',
    uploaded: new Date(0),
    httpMetadata: {},
  });
  const keys = Object.keys(files);
  return {
    async head(key: string) {
      calls.push(`head ${key}`);
      return key in files ? describe(key) : null;
    },
    async get(key: string, { onlyIf } = {}) {
      calls.push(`get ${key}`);
      if (!(key in files)) return null;
      return onlyIf?.etagDoesNotMatch === "tag"
        ? describe(key)
        : { ...describe(key), body: new Blob([]).stream() };
    },
    async list({ prefix }) {
      calls.push(`list ${prefix}`);
      const names = keys
        .filter((key) => key.startsWith(prefix))
        .map((key) => key.slice(prefix.length));
      const folders = names.filter((name) => name.includes("/")).map((name) => name.split("/")[0]);
      return {
        objects: names.filter((name) => !name.includes("/")).map((name) => describe(prefix + name)),
        delimitedPrefixes: [...new Set(folders)].map((name) => `${prefix}${name}/`),
        truncated: false,
      };
    },
  };
}

/** render2 on Node, with its own cache off. */
export const render2On = ({ files }: Workload) =>
  Effect.gen(function* () {
    const url = `data:text/javascript,${encodeURIComponent(sides.render2.code)}`;
    const module = yield* Effect.promise(() => import(url));
    // The server would take this stand-in for the real one.
    yield* Effect.addFinalizer(() => Effect.sync(() => delete globalThis.FixedLengthStream));
    Object.assign(globalThis, { caches: { default: {} }, FixedLengthStream: TransformStream });
    const calls: string[] = [];
    const env = { ...sides.render2.bindings, R2_BUCKET: countingBinding(files, calls) };
    const get = (_turn: number, path: string, headers) =>
      Effect.promise(async () => {
        const request = new Request(`https://files.test${path}`, { headers });
        return readResponse(await module.default.fetch(request, env, { waitUntil() {} }));
      });
    return { get, cron: Effect.void, takeCalls: () => calls.splice(0) };
  });
