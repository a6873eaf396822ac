import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { parse } from "jsonc-parser";
import { expect, it, onTestFinished } from "vitest";
import { startWorker } from "../../support/workerd.ts";
import { moduleDirectory, plan } from "./terraform-plan.ts";

const root = join(moduleDirectory, "..");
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

it("declares what the Terraform module does", () => {
  const { resources, outputs } = plan({ account_id: "account", bucket_name });
  expect(outputs).toMatchObject({
    worker_name: config.name,
    queue_name: consumer.queue,
    dead_letter_queue_name: consumer.dead_letter_queue,
  });
  expect(resources).toMatchObject({
    "cloudflare_workers_script.worker": {
      content_file: join(root, config.main),
      compatibility_date: config.compatibility_date,
      observability: config.observability,
    },
    "cloudflare_queue_consumer.worker[0]": {
      settings: {
        batch_size: consumer.max_batch_size,
        max_wait_time_ms: consumer.max_batch_timeout * 1000,
        max_retries: consumer.max_retries,
      },
    },
    "cloudflare_workers_cron_trigger.reconcile[0]": {
      schedules: config.triggers.crons.map((cron) => ({ cron })),
    },
  });
});

it("names the resources that docs/guides/wrangler.md creates", async () => {
  const page = await readFile(join(root, "docs/guides/wrangler.md"), "utf8");
  expect(page).toContain(`r2 bucket create ${bucket_name} `);
  expect(page).toContain(`queues create ${consumer.queue}\n`);
  expect(page).toContain(`queues create ${consumer.dead_letter_queue}\n`);
  expect(page).toContain(`notification create ${bucket_name} --queue ${consumer.queue} `);
});
