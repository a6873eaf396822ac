import { readFile } from "node:fs/promises";
import type { Locator, Page } from "playwright-core";
import { describe, expect, it } from "vitest";
import { named } from "../support/site.ts";
import { unzip } from "../support/zip.ts";
import { audit, browseSite, names } from "./site.ts";

const site = browseSite(
  { listings: { zip: { maxFiles: 3 }, search: true } },
  named("d/big-data.csv", "d/data.csv", "d/2026/Łódź/data.csv", "other.txt"),
);

async function saved(page: Page, control: Locator) {
  const [download] = await Promise.all([page.waitForEvent("download"), control.click()]);
  return [download.suggestedFilename(), Object.keys(unzip(await readFile(await download.path())))];
}

describe.each([true, false])("with JavaScript %s", (javaScriptEnabled) => {
  it("searches from the filter box, and leads to a result", async () => {
    const page = await site.open("d/", { javaScriptEnabled });
    await page.getByRole("searchbox").fill("lodz csv");
    await page.keyboard.press("Enter");
    await page.waitForURL("**/d/?q=lodz+csv");
    expect(await names(page)).toEqual(["2026/Łódź/data.csv"]);
    expect(await page.getByRole("searchbox").inputValue()).toBe("lodz csv");
    const href = await page.getByRole("link", { name: "data.csv" }).getAttribute("href");
    expect(await (await fetch(new URL(href, page.url()))).text()).toBe("d/2026/Łódź/data.csv");
  });

  it("saves a zip, or a part of one", async () => {
    const page = await site.open("d/", { javaScriptEnabled });
    const button = page.getByRole("button", { name: "Download as zip" });
    const all = ["d/2026/Łódź/data.csv", "d/big-data.csv", "d/data.csv"];
    expect(await saved(page, button)).toEqual(["d.zip", all]);
    await page.getByRole("link", { name: "Up" }).click();
    await button.click();
    expect(await saved(page, page.getByRole("link", { name: "Part 2" }))).toEqual([
      "127.0.0.1-part-2.zip",
      ["127.0.0.1/other.txt"],
    ]);
  });
});

it("opens an exact name on Enter, and searches for it with the button", async () => {
  const page = await site.open("d/");
  await page.getByRole("searchbox").fill("2026");
  await page.keyboard.press("Enter");
  await page.waitForURL("**/d/2026/");
  await page.goBack();
  await page.getByRole("searchbox").fill("data.csv");
  await page.getByRole("button", { name: "Search" }).click();
  await page.waitForURL("**/d/?q=data.csv");
  expect(await names(page)).toEqual(["2026/Łódź/data.csv", "big-data.csv", "data.csv"]);
});

describe.each(["light", "dark"] as const)("in the %s scheme", (colorScheme) => {
  it.each([1280, 360])("fits %d px, and axe-core finds no violation", async (width) => {
    const page = await site.open("d/", { colorScheme, viewport: { width, height: 800 } });
    await audit(page);
    for (const path of ["d/?q=data", "?format=zip", "d/2026/missing/"]) {
      await page.goto(site.worker.url + path);
      await audit(page);
    }
  });
});
