import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { parse } from "jsonc-parser";
import { expect, it, onTestFinished } from "vitest";
import { startWorker } from "../../support/workerd.ts";

const root = join(import.meta.dirname, "../../..");
const config = parse(await readFile(join(root, "wrangler.jsonc"), "utf8"));
const [{ binding, bucket_name }] = config.r2_buckets;
const [consumer] = config.queues.consumers;

it("passes a dry run without warnings, and what it would upload serves a file", async () => {
  const scratch = await mkdtemp(join(tmpdir(), "wrangler-dry-run-"));
  onTestFinished(() => rm(scratch, { recursive: true }));
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    [
      "node_modules/wrangler/bin/wrangler.js",
      "deploy",
      "--dry-run",
      "--outdir",
      join(scratch, "out"),
    ],
    {
      cwd: root,
      env: {
        PATH: process.env.PATH,
        HOME: scratch,
        NO_COLOR: "1",
        WRANGLER_SEND_METRICS: "false",
        // The banner asks the registry for a newer version.
        WRANGLER_HIDE_BANNER: "true",
      },
    },
  );
  expect(stderr).toBe("");
  expect(stdout).toContain(`env.BUCKET (${bucket_name})`);
  expect(stdout).toContain("env.R2_SERVE_CONFIG");

  const worker = await startWorker({
    script: await readFile(join(scratch, "out/worker.js"), "utf8"),
    objects: { "hello.txt": "hello" },
    miniflare: {
      compatibilityDate: config.compatibility_date,
      r2Buckets: [binding],
      bindings: config.vars,
    },
  });
  onTestFinished(worker.stop);
  expect(await worker.get("/hello.txt")).toMatchObject({
    status: 200,
    headers: { "content-type": "text/plain; charset=utf-8" },
    text: "hello",
  });
});

it("names the resources that docs/guides/wrangler.md creates", async () => {
  const page = await readFile(join(root, "docs/guides/wrangler.md"), "utf8");
  expect(page).toContain(`r2 bucket create ${bucket_name} `);
  expect(page).toContain(`queues create ${consumer.queue}\n`);
  expect(page).toContain(`queues create ${consumer.dead_letter_queue}\n`);
  expect(page).toContain(`notification create ${bucket_name} --queue ${consumer.queue} `);
});
