import { readFileSync } from "node:fs";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { signLink } from "../../src/index.ts";
import { readRecipe } from "../clients/recipe.ts";
import { encodeFrame, toWebm } from "../clients/webm.ts";
import { launchChromium } from "../support/chromium.ts";
import { basic, named } from "../support/site.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { audit } from "./site.ts";

const PASSWORD = "pä ss+word&";
const { headers } = readRecipe("Content-Security-Policy", "reference/listing-page.md").config;
const users = [{ username: "ann", passwordEnv: "ANN" }];
const config = {
  // With no referrer, a browser gives the form's origin as "null".
  headers: [
    ...headers,
    { source: "/{*path}", headers: [{ key: "referrer-policy", value: "no-referrer" }] },
  ],
  auth: [
    {
      source: "/staff{/*path}",
      realm: "Staff files",
      users,
      sessionKeyEnv: "KEY",
      signingKeyEnv: "KEY",
      revokedLinks: ["old"],
    },
    { source: "/boss{/*path}", users, sessionKeyEnv: "KEY", allowUsers: ["boss"] },
    { source: "/scripts{/*path}", users, allowUsers: ["robot"] },
  ],
};
const objects = {
  ...named("staff/reports/2026.zip"),
  "staff/film.html":
    '<!DOCTYPE html><title>Film</title><video src="film.webm" preload="metadata" muted></video>',
};

let browser: Browser;
let worker: RunningWorker;
beforeAll(async () => {
  browser = await launchChromium();
  worker = await startWorker({
    config,
    objects,
    miniflare: { bindings: { ANN: PASSWORD, KEY: "key" } },
  });
});
afterAll(() => Promise.all([browser?.close(), worker?.stop()]));

async function open(path: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  expect((await page.goto(worker.url + path))!.status()).toBe(401);
  return page;
}

async function signIn(page: Page, password: string) {
  await page.getByLabel("User name").fill("ann");
  await page.getByLabel("Password").fill(password);
  await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
}

const pressSignOut = (page: Page) =>
  Promise.all([page.waitForEvent("load"), page.getByRole("button", { name: "Sign out" }).click()]);

it("signs in, follows links, downloads, plays a video by ranges, signs out and is refused", async () => {
  const page = await open("staff/");
  await signIn(page, "wrong");
  expect(await page.getByRole("alert").textContent()).toContain("wrong");
  await signIn(page, PASSWORD);
  expect(await page.evaluate(() => document.cookie)).toBe("");

  await page.getByRole("link", { name: "reports/" }).click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "2026.zip" }).click(),
  ]);
  expect(readFileSync(await download.path(), "utf8")).toBe("staff/reports/2026.zip");

  await page.goto(`${worker.url}staff/film.html`);
  const film = toWebm(Array(600).fill(await encodeFrame(page, "red")));
  await worker.bucket.put("staff/film.webm", film);
  const starts: number[] = [];
  page.on("response", (response) => {
    if (response.status() === 206)
      starts.push(Number(/\d+/.exec(response.headers()["content-range"])));
  });
  await page.reload();
  await page.evaluate(async () => {
    const video = document.querySelector("video")!;
    await video.play();
    await new Promise((onseeked, onerror) =>
      Object.assign(video, { onseeked, onerror, currentTime: 550 }),
    );
  });
  expect(Math.max(...starts)).toBeGreaterThan(film.length * 0.8);

  await page.goto(`${worker.url}staff/reports/`);
  await pressSignOut(page);
  expect(await page.title()).toBe("Signed out");
  expect(await page.context().cookies()).toEqual([]);
  expect((await page.goto(`${worker.url}staff/film.html`))!.status()).toBe(401);
});

it("refuses the form of another origin", async () => {
  const form = `<form method="post" action="${worker.url}staff/"><input name="username" value="ann"><input name="password" value="${PASSWORD}"><button>Go</button></form>`;
  const other = await startWorker({ objects: { "index.html": form } });
  onTestFinished(other.stop);
  const page = await open("staff/");
  await page.goto(other.url.href);
  const [answer] = await Promise.all([
    page.waitForResponse(`${worker.url}staff/`),
    page.click("button"),
  ]);
  expect([answer.status(), await page.context().cookies()]).toEqual([403, []]);
});

describe.each(["light", "dark"] as const)("in the %s scheme", (colorScheme) => {
  it.each([360, 1280])("each page fits %i px, and axe-core finds no violation", async (width) => {
    const page = await open("staff/", { colorScheme, viewport: { width, height: 640 } });
    const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(Number(/\d+/.exec(background)) < 128).toBe(colorScheme === "dark");
    async function check(text: string) {
      await page.getByText(text).first().waitFor();
      await audit(page);
    }
    const link = (more: object) =>
      signLink({ path: "/staff/", folder: true, expires: 9e9, key: "key", ...more });

    await check("Sign in");
    await signIn(page, "wrong");
    await check("is wrong");
    await page.context().addCookies([
      {
        name: "__Host-sign-in-result",
        value: "throttled.YW5u",
        domain: "127.0.0.1",
        path: "/",
        secure: true,
      },
    ]);
    await page.reload();
    await check("Too many attempts");
    await page.goto(`${worker.url}staff/reports/2026.zip`);
    await Promise.all([page.waitForEvent("download"), signIn(page, PASSWORD)]);
    await check("Your download has begun");
    await page.goto(`${worker.url}boss/`);
    await check("You are signed in as ann");
    await page.goto(`${worker.url}staff/?sign-out`);
    await check("Sign out");
    await pressSignOut(page);
    await check("You have signed out");
    await page.goto(new URL(await link({ expires: 1 }), worker.url).href);
    await check("has expired");
    await page.goto(new URL(await link({ name: "old" }), worker.url).href);
    await check("was revoked");
    await page.setExtraHTTPHeaders(basic("ann", PASSWORD));
    await page.goto(`${worker.url}scripts/`);
    await check("No access");
  });
});
