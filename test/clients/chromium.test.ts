import { brotliCompressSync, gzipSync } from "node:zlib";
import type { Browser } from "playwright-core";
import { afterAll, expect, it, type TestContext } from "vitest";
import { chromiumPath, launchChromium, NO_CHROMIUM } from "../support/chromium.ts";
import { basic, sha256 } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";
import { missing, type Tree } from "./client.ts";
import { readRecipe } from "./recipe.ts";
import { encodeFrame, toWebm } from "./webm.ts";

const blankPage = { "index.html": "<!DOCTYPE html><title>Test</title>" };

let browser: Browser | undefined;
afterAll(() => browser?.close());

/** A page with cookies, cache and credentials of its own. */
async function newPage(context: TestContext) {
  if (!chromiumPath) missing(context, NO_CHROMIUM);
  const page = await (browser ??= await launchChromium()).newPage();
  context.onTestFinished(() => page.close());
  return page;
}

async function serve(context: TestContext, config: unknown, objects: Tree) {
  const worker = await startWorker({ config, objects });
  context.onTestFinished(() => worker.stop());
  return worker;
}

it("seeks in a video by asking for a later range", async (context) => {
  const page = await newPage(context);
  const { url, bucket } = await serve(context, {}, blankPage);
  await page.goto(url.href);
  const [red, blue] = [await encodeFrame(page, "red"), await encodeFrame(page, "blue")];
  const film = toWebm(Array.from({ length: 600 }, (_, second) => (second === 550 ? blue : red)));
  await bucket.put("film.webm", film);

  const starts: number[] = [];
  page.on("response", (response) => {
    const range = /^bytes (\d+)-/.exec(response.headers()["content-range"] ?? "");
    if (range && response.status() === 206) starts.push(Number(range[1]));
  });
  const duration = await page.evaluate(async () => {
    const video = document.body.appendChild(document.createElement("video"));
    await new Promise((onloadedmetadata, onerror) =>
      Object.assign(video, { onloadedmetadata, onerror, preload: "metadata", src: "film.webm" }),
    );
    await new Promise((onseeked, onerror) =>
      Object.assign(video, { onseeked, onerror, currentTime: 550.5 }),
    );
    return video.duration;
  });
  const shownColour = () =>
    page.evaluate(() => {
      const canvas = new OffscreenCanvas(320, 240).getContext("2d")!;
      canvas.drawImage(document.querySelector("video")!, 0, 0);
      return [...canvas.getImageData(16, 16, 1, 1).data].map((value) => Math.round(value / 255));
    });

  expect(duration).toBe(600);
  await expect.poll(shownColour, { timeout: 30_000 }).toEqual([0, 0, 1, 1]);
  expect(Math.max(...starts)).toBeGreaterThan(film.length * 0.8);
});

it("reads Content-Range from a cross-origin fetch with credentials", async (context) => {
  const page = await newPage(context);
  const app = await serve(context, {}, blankPage);
  const config = {
    cors: { origins: [app.url.origin], credentials: true },
    auth: [{ source: "{/*path}", users: [{ username: "app", passwordSha256: sha256("pw") }] }],
  };
  const data = await serve(context, config, { "data.bin": "0123456789" });
  const fetchTail = () =>
    page.evaluate(
      async ({ url, headers }) => {
        const response = await fetch(url, { credentials: "include", headers });
        return [response.status, response.headers.get("content-range"), await response.text()];
      },
      { url: `${data.url}data.bin`, headers: { ...basic("app", "pw"), range: "bytes=-4" } },
    );

  await page.goto(app.url.href);
  expect(await fetchTail()).toEqual([206, "bytes 6-9/10", "6789"]);
  // The same page on another port is an origin that the config does not name.
  await page.goto(app.frontDoor.href);
  await expect(fetchTail()).rejects.toThrow("Failed to fetch");
});

it("passes the preflight of a GET with the headers that HTTP libraries add", async (context) => {
  const page = await newPage(context);
  const app = await serve(context, {}, blankPage);
  const data = await serve(context, { cors: { origins: [app.url.origin] } }, { "a.json": "[1]" });
  await page.goto(app.url.href);
  const body = await page.evaluate(async (url) => {
    const headers = { "content-type": "application/json", "x-requested-with": "XMLHttpRequest" };
    return (await fetch(url, { headers })).json();
  }, `${data.url}a.json`);
  expect(body).toEqual([1]);
});

it("opens a deep link of a single-page app", async (context) => {
  const page = await newPage(context);
  const { url } = await serve(context, readRecipe("Single-page app").config, {
    "app/index.html": '<!DOCTYPE html><h1></h1><script type="module" src="/assets/a1.js"></script>',
    "app/assets/a1.js": 'document.querySelector("h1").append(location.pathname + location.search)',
  });
  const response = await page.goto(`${url}users/ada.lovelace/posts?tab=2`);
  expect(response!.status()).toBe(200);
  expect(await page.textContent("h1")).toBe("/users/ada.lovelace/posts?tab=2");
  expect(await page.evaluate(async () => (await fetch("/assets/gone.js")).status)).toBe(404);
});

it("runs precompressed scripts", async (context) => {
  const page = await newPage(context);
  const says = (word: string) => `document.body.append("${word};")`;
  const { url } = await serve(context, readRecipe("Static site").config, {
    // A module runs only if its type is JavaScript's, not the sibling's own.
    "site/index.html":
      '<!DOCTYPE html><script type="module" src="a.js"></script><script type="module" src="b.js"></script>',
    "site/a.js": says("identity"),
    "site/a.js.br": brotliCompressSync(says("br")),
    "site/a.js.gz": gzipSync(says("gzip")),
    "site/b.js": says("identity"),
    "site/b.js.gz": gzipSync(says("gzip")),
  });
  await page.goto(url.href);
  expect(await page.textContent("body")).toBe("br;gzip;");
});
