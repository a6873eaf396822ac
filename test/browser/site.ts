import axe from "axe-core";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { readRecipe } from "../clients/recipe.ts";
import { launchChromium } from "../support/chromium.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

/** Chromium and a Worker for one file's tests. The Worker sends the documented policy. */
export function browseSite(config: object, objects: Record<string, string>) {
  const site = {
    browser: undefined as Browser,
    worker: undefined as RunningWorker,

    /** The test fails on a script error, a policy violation, a dialog or an unexpected request. */
    async open(path: string, options: BrowserContextOptions = {}) {
      const page = await site.browser.newPage(options);
      const problems: string[] = [];
      page.on("pageerror", (error) => problems.push(error.message));
      page.on("dialog", (dialog) => (problems.push(dialog.message()), dialog.dismiss()));
      page.on("console", (message) => {
        if (/Content.Security.Policy/.test(message.text())) problems.push(message.text());
      });
      page.on("request", (request) => {
        const url = request.url();
        const isOwnImage =
          url.startsWith(site.worker.url.href) && /(favicon\.ico|\.svg)$/.test(url);
        if (!request.isNavigationRequest() && !isOwnImage) problems.push(url);
      });
      onTestFinished(async () => {
        await page.close();
        expect(problems).toEqual([]);
      });
      const response = await page.goto(site.worker.url + path);
      expect(response!.headers()["content-security-policy"]).toContain("default-src 'none'");
      return page;
    },
  };
  beforeAll(async () => {
    const policy = readRecipe("Content-Security-Policy", "reference/listing-page.md").config;
    site.browser = await launchChromium();
    site.worker = await startWorker({ config: { ...policy, ...config }, objects });
  });
  afterAll(() => Promise.all([site.browser?.close(), site.worker?.stop()]));
  return site;
}

export const names = (page: Page) => page.locator("#files td > a:first-child").allTextContents();

/** axe-core finds no violation, and nothing is wider than its box. */
export async function audit(page: Page) {
  await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate<axe.AxeResults>(
    "axe.run({ preload: false, rules: { 'target-size': { enabled: true } } })",
  );
  const found = violations.map(({ id, nodes }) => [id, nodes.map(({ html }) => html)]);
  expect(found, page.url()).toEqual([]);
  expect(passes.map(({ id }) => id)).toContain("color-contrast");
  const overflowing = await page
    .locator("html, tr, th, td")
    .evaluateAll((all) => all.filter((box) => box.scrollWidth > box.clientWidth).length);
  expect(overflowing, page.url()).toBe(0);
}
