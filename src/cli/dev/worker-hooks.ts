import type { V4WorkerOptions } from "miniflare";
import { PLAYED_ACCESS_IDENTITY, REREADS_BUCKET } from "../../layers/cli-hooks.ts";

const setGlobal = ({ description }: symbol, code: string): string =>
  `globalThis[Symbol.for(${JSON.stringify(description)})] = ${code};`;

/** Adds one line to the end of the Worker's main module, which leaves its line numbers as they are. */
export function withHooks(worker: V4WorkerOptions, accessIdentity?: object): V4WorkerOptions {
  const plays = accessIdentity
    ? setGlobal(PLAYED_ACCESS_IDENTITY, JSON.stringify(accessIdentity))
    : "";
  const hook = `\n;${setGlobal(REREADS_BUCKET, "true")}${plays}\n`;
  if ("script" in worker) return { ...worker, script: worker.script + hook };
  if (!Array.isArray(worker.modules)) return worker;
  const modules = worker.modules.map((module, position) =>
    position === 0
      ? { ...module, contents: Buffer.from(module.contents ?? "").toString() + hook }
      : module,
  );
  return { ...worker, modules };
}
