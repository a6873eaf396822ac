import { execFile } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { createServer, type RequestListener, request as httpRequest } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { buildCli } from "../../scripts/build-cli.ts";
import { s3Bucket, s3OptionsOf } from "../workerd/library/local-s3.ts";
import { startWorker } from "./workerd.ts";

export async function listen(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    origin: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

export interface S3Call {
  kind: "list" | "head" | "get" | "put" | "begin" | "part" | "complete" | "abort" | "delete";
  /** Empty in a call to the bucket itself. */
  key: string;
  headers: Record<string, string>;
  body: Buffer;
}

/**
 * - `cut` closes the connection before the store sees the call, and `lost` after it has answered.
 * - `corrupt` changes a byte on the way. `hang` never answers.
 */
export type Fault = "throttle" | "fail" | "deny" | "cut" | "lost" | "corrupt" | "hang";

const refusals = {
  throttle: [429, "SlowDown"],
  fail: [500, "InternalError"],
  deny: [403, "AccessDenied"],
};

function kindOf(method: string, query: URLSearchParams): S3Call["kind"] {
  if (query.has("uploadId")) return { PUT: "part", POST: "complete", DELETE: "abort" }[method];
  if (query.has("uploads")) return "begin";
  if (query.has("list-type")) return "list";
  return query.has("delete") ? "delete" : method.toLowerCase();
}

/** Stands before an S3 endpoint. It logs each call, and asks `intercept` what to do to it. */
export async function startFaultyProxy(bucketUrl: string, delayMillis = 0) {
  const { hostname, port, pathname } = new URL(bucketUrl);
  const passing = new Set<Promise<unknown>>();
  const { origin, stop } = await listen(async (request, response) => {
    const { method, url: path, headers } = request;
    const chunks = await request.toArray().catch(() => undefined);
    if (!chunks) return;
    const url = new URL(path, bucketUrl);
    const key = decodeURIComponent(url.pathname.slice(pathname.length + 1));
    const body = Buffer.concat(chunks);
    const call = { kind: kindOf(method, url.searchParams), key, headers, body };
    if (delayMillis > 0) await sleep(delayMillis);
    else proxy.calls.push(call);
    const fault = await proxy.intercept?.(call);
    if (fault === "hang") return;
    if (fault === "cut") return response.destroy();
    if (fault === "corrupt") body[0] ^= 1;
    if (refusals[fault]) {
      const [status, code] = refusals[fault];
      return response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`);
    }
    const outgoing = httpRequest({ hostname, port, method, path, headers }, (answer) => {
      if (fault !== "lost") answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      else answer.resume().on("end", () => response.destroy());
    }).on("error", () => response.destroy());
    const answered = once(outgoing.end(body), "response").catch(() => {});
    passing.add(answered);
    await answered;
    passing.delete(answered);
  });
  const proxy = {
    url: origin + pathname,
    calls: [] as S3Call[],
    intercept: undefined as ((call: S3Call) => Fault | void | Promise<Fault | void>) | undefined,
    /** Resolves once the store has dealt with every call that was passed on. */
    settled: () => Promise.all(passing),
    stop,
  };
  return proxy;
}

/** The Worker and a signed S3 endpoint on one bucket. Give `--to` the `proxy.url`, with `env`. */
export async function startS3Site(options: Parameters<typeof startWorker>[0] = {}) {
  const worker = await startWorker({
    ...options,
    miniflare: { r2Buckets: { BUCKET: s3Bucket }, ...options.miniflare },
  });
  const s3 = s3OptionsOf(worker);
  const proxy = await startFaultyProxy(s3.url);
  return {
    ...worker,
    s3,
    proxy,
    env: { AWS_ACCESS_KEY_ID: s3.accessKeyId, AWS_SECRET_ACCESS_KEY: s3.secretAccessKey },
    async stop() {
      proxy.stop();
      await worker.stop();
    },
  };
}

/** The bundled command line, in a package that has no dependency installed. */
export async function installCli() {
  const folder = mkdtempSync(join(tmpdir(), "cli-test-"));
  const path = join(folder, "dist/cli.js");
  copyFileSync("package.json", join(folder, "package.json"));
  await buildCli(path);
  return {
    path,
    /** It gets only the variables in `env`. The promise has the process as `child`. */
    run(args: string[], { cwd = folder, env = {} } = {}) {
      const { promise, resolve } = Promise.withResolvers<{
        status: number | null;
        stdout: string;
        stderr: string;
      }>();
      const child = execFile(process.execPath, [path, ...args], { cwd, env }, (_, stdout, stderr) =>
        resolve({ status: child.exitCode, stdout, stderr }),
      );
      return Object.assign(promise, { child });
    },
    remove: () => rmSync(folder, { recursive: true }),
  };
}
