// The guides for an app and for a full bucket, followed from the packed tarball.
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { modulesIn } from "../../src/cli/dev/wrangler-build.ts";
import { missing } from "../clients/client.ts";
import { chromiumPath, findOnPath, launchChromium, NO_CHROMIUM } from "../support/chromium.ts";
import { basic } from "../support/site.ts";
import { eventually, startWorker } from "../support/workerd.ts";
import {
  cleanUp,
  pack,
  run,
  runWith,
  s3Credentials,
  scratch,
  startAccount,
  tarball,
  tool,
  write,
} from "./packed.ts";

beforeAll(pack);
afterAll(cleanUp);

const init = (...args: string[]) =>
  run(scratch, "npx", "--yes", `./${basename(tarball)}`, "init", ...args);

async function openBrowser(options = {}) {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  return browser.newContext(options);
}

/** A router of a few lines, with a page whose code is loaded on demand. */
const viteApp = {
  "package.json": {
    private: true,
    type: "module",
    scripts: { build: "vite build" },
    devDependencies: { vite: "^8.3.4" },
  },
  // It takes in every file, as the one of Astro or Next.js does.
  "tsconfig.json": { compilerOptions: { checkJs: true, noEmit: true }, include: ["**/*"] },
  "index.html": `<!DOCTYPE html><title>App</title><h1>Home</h1><a href="/reports/7">Report</a>
    <script type="module" src="/src/main.js"></script>`,
  "src/main.js": `
    const show = async () => (document.querySelector("h1").textContent = (await import("./report.js")).title);
    document.querySelector("a").onclick = (event) => {
      event.preventDefault();
      history.pushState({}, "", "/reports/7");
      show();
    };
    if (location.pathname !== "/") show();`,
};

it("takes a Vite app live, through a second release, a preview and a rollback", async (context) => {
  if (!chromiumPath) missing(context, NO_CHROMIUM);
  const app = join(scratch, "app");
  write(app, viteApp);
  expect(await init("app", "--name", "files", "--domain", "example.com")).toContain("Vite app");
  await run(app, "npm", "install");
  const { live, api, signedIn } = await startAccount(app);
  const command = (...args: string[]) => signedIn("npx", "effect-r2-serve", ...args);
  async function build(title: string) {
    write(app, { "src/report.js": `export const title = "${title}";` });
    await run(app, "npm", "run", "build");
    return fs.readFileSync(join(app, "dist/index.html"), "utf8");
  }
  const isLive = (page: string) => eventually(async () => (await live.get("/")).text === page);
  const browser = await openBrowser();
  async function visit(path: string) {
    const tab = await browser.newPage();
    await tab.goto(live.url.origin + path);
    return tab;
  }
  const reportIn = (tab) => tab.getByRole("heading", { name: /report/ }).textContent();

  const first = await build("First report");
  expect(await command("setup")).toBe('Created the bucket "files"\n');
  expect(await command("deploy")).toContain("*-preview.example.com/*");
  expect(api.uploaded).toBeDefined();
  await isLive(first);
  expect(await command("doctor", live.url.origin)).toMatch(/^\d+ checks passed/m);
  const script = /\/assets\/[^"]+/.exec(first)![0];
  expect((await live.get(script)).headers["cache-control"]).toContain("immutable");
  expect((await live.get("/assets/gone.js")).status).toBe(404);
  const leftOpen = await visit("/");

  const second = await build("Second report");
  await command("publish");
  await isLive(second);
  await leftOpen.getByRole("link").click();
  expect(await reportIn(leftOpen)).toBe("First report");
  expect(await reportIn(await visit("/reports/7"))).toBe("Second report");

  const proposed = await build("Proposed report");
  const { preview } = JSON.parse(await command("publish", "--channel", "pr-1", "--json"));
  expect(preview).toBe("pr-1-preview.example.com");
  // httpsOnly sends a plain request for that name on.
  expect((await live.get("/", { host: preview })).headers.location).toBe(`https://${preview}/`);
  const getPreview = () => live.miniflare.dispatchFetch(`https://${preview}/`);
  expect(await (await getPreview()).text()).toBe(proposed);
  await command("releases", "remove-channel", "pr-1");

  await command("releases", "rollback");
  await isLive(first);
  expect(await reportIn(await visit("/reports/7"))).toBe("First report");
  await eventually(async () => (await getPreview()).status === 404);

  const typeCheck = await tool(app, "tsc", "--listFilesOnly");
  expect(typeCheck).toContain("src/main.js");
  expect(typeCheck).not.toContain("worker.mjs");
});

it("serves a bucket that rclone filled behind a password, and changes nothing in it", async (context) => {
  if (!chromiumPath) missing(context, NO_CHROMIUM);
  if (!findOnPath("rclone")) missing(context, "Not on PATH: rclone");
  const project = join(scratch, "viewer");
  const original = join(scratch, "original");
  write(original, {
    "photos/2026/café 1.txt": "A photo",
    "backups/db.sql": "select 1",
    ".env": "KEY=1",
  });
  await init("viewer", "--bucket", "files");
  await run(project, "npm", "install");
  const { worker, live, api, signedIn } = await startAccount(project, { SITE_PASSWORD: "secret" });
  const remote = {
    RCLONE_CONFIG: "/dev/null",
    RCLONE_S3_PROVIDER: "Cloudflare",
    RCLONE_S3_ENDPOINT: dirname(live.proxy.url),
    RCLONE_S3_ACCESS_KEY_ID: s3Credentials.accessKeyId,
    RCLONE_S3_SECRET_ACCESS_KEY: s3Credentials.secretAccessKey,
    RCLONE_S3_REGION: "auto",
    RCLONE_S3_LIST_VERSION: "2",
    RCLONE_S3_NO_CHECK_BUCKET: "true",
  };
  const rclone = (verb: string) => runWith(remote, scratch, "rclone", verb, original, ":s3:files");
  await rclone("copy");
  api.state.buckets.push("files");
  live.proxy.calls.length = 0;

  expect(await signedIn("npm", "run", "setup")).toContain('Found the bucket "files"');
  await signedIn("npm", "run", "deploy");
  expect(await modulesIn(api.uploaded!, project)).toEqual(worker);
  expect(api.state.queues).toEqual([]);
  await expect(signedIn("npx", "effect-r2-serve", "publish", original)).rejects.toThrow(
    "publish.folder",
  );
  expect(await signedIn("npx", "effect-r2-serve", "doctor", live.url.origin)).toMatch(
    /^ok +protected/m,
  );
  expect(live.proxy.calls).toEqual([]);

  const beforeSecret = await startWorker({
    miniflare: { ...worker, script: undefined },
    objects: { a: "a" },
  });
  onTestFinished(beforeSecret.stop);
  for (const headers of [{}, basic("admin", ""), basic("admin", "undefined")]) {
    expect((await beforeSecret.get("/a", headers)).status).toBe(401);
    expect((await live.get("/", headers)).status).toBe(401);
  }

  const browser = await openBrowser({ httpCredentials: { username: "admin", password: "secret" } });
  const tab = await browser.newPage();
  await tab.goto(live.url.href);
  for (const name of ["photos", "2026", "café 1.txt"]) {
    await tab.getByRole("link", { name }).first().click();
  }
  await tab.getByText("A photo").waitFor();
  expect((await live.get("/.env", basic("admin", "secret"))).status).toBe(404);

  // It fails on any difference, a file that only the bucket has included.
  await rclone("check");
  await live.bucket.put("extra", "");
  await expect(rclone("check")).rejects.toThrow("1 differences");
});
