import type { BrowserContextOptions, Page } from "playwright-core";
import { describe, expect, it, onTestFinished } from "vitest";
import type { ListingEntry } from "../../src/index.ts";
import { renderModern } from "../../src/layers/renderer/modern.ts";
import { audit, browseSite, names } from "./site.ts";

const hostileFolder = '<img src=x onerror="alert(1)">';
const awkwardNames = [
  "<script>alert(1)<script>",
  '"><svg onload=alert(1)>',
  "&lt;b&gt; &amp;",
  "javascript:alert(1)",
  "a?b",
  "c#1",
  "50%",
  "two  spaces",
  "back\\slash",
  "مرحبا.txt",
  "w".repeat(200),
];
const pagedNames = Array.from({ length: 30 }, (_, n) => `f${n + 10}`);
const objects = {
  "docs/v10/a.txt": "ten",
  "docs/v2/guide/a.txt": "two",
  "docs/v2/large": "xx",
  "docs/v2/a": "x",
  "docs/Café menu.PDF": "x".repeat(2001),
  "docs/cafe.txt": "x".repeat(2000),
  "docs/part10.bin": "x".repeat(30),
  "docs/part9.bin": "x".repeat(900),
  "empty/": "",
  ...Object.fromEntries(
    ["big-data.csv", "data.csv", "Łódź", "smørrebrød", "Straße"].map((name) => [
      `docs/v10/${name}`,
      name,
    ]),
  ),
  ...Object.fromEntries(awkwardNames.map((name) => [`${hostileFolder}/${name}`, name])),
  ...Object.fromEntries(pagedNames.map((name) => [`paged/${name}`, name])),
};
const byName = ["v2/", "v10/", "Café menu.PDF", "cafe.txt", "part9.bin", "part10.bin"];
const awkwardPath = `${encodeURIComponent(hostileFolder)}/`;

const site = browseSite(
  {
    basePath: "/files",
    listings: { pageSize: 12 },
    rewrites: [{ source: "/current{/*path}", destination: "/docs/v2/:path" }],
  },
  objects,
);
const open = (path: string, options?: BrowserContextOptions) => site.open(`files/${path}`, options);

const status = (page: Page) => page.getByRole("status").textContent();
const filter = (page: Page, text: string) => page.locator("#filter").fill(text);
const sortBy = (page: Page, column: string) =>
  page.locator("th button", { hasText: column }).click();
const focused = (page: Page) =>
  page.locator(":focus").evaluate((at) => at.textContent || at.tagName);
const arriveAt = (page: Page, path: string) => page.waitForURL(`${site.worker.url}files/${path}`);

async function follow(page: Page, name: string, path: string) {
  await page.getByRole("link", { name, exact: true }).first().click();
  await arriveAt(page, path);
}

describe("navigation", () => {
  it.each([true, false])("goes down and up, with JavaScript %s", async (javaScriptEnabled) => {
    const page = await open("", { javaScriptEnabled });
    expect(await page.getByRole("link", { name: "Up" }).count()).toBe(0);
    await follow(page, "docs/", "docs/");
    expect(await names(page)).toEqual(byName);
    expect(await status(page)).toBe("2 folders · 4 files · 4.8 KiB");
    expect(await page.locator("input:visible, button").count()).toBe(javaScriptEnabled ? 4 : 0);
    await follow(page, "v2/", "docs/v2/");
    await follow(page, "guide/", "docs/v2/guide/");
    expect(await page.title()).toBe("Index of /files/docs/v2/guide/");
    await follow(page, "Up", "docs/v2/");
    await follow(page, "files", "");
    expect(await names(page)).toEqual([`${hostileFolder}/`, "docs/", "empty/", "paged/"]);
  });

  it("stays under the requested URL behind a rewrite", async () => {
    const page = await open("current/");
    await follow(page, "guide/", "current/guide/");
    await follow(page, "a.txt", "current/guide/a.txt");
    expect(await page.textContent("body")).toBe("two");
  });

  it("keeps names as text, and links each to its own file", async () => {
    const page = await open(awkwardPath);
    await sortBy(page, "Size");
    expect(await page.locator("h1 bdi").allTextContents()).toEqual(["files", hostileFolder]);
    expect(await page.locator("img, svg, main script").count()).toBe(0);
    const links = await page
      .locator("td > a:first-child")
      .evaluateAll((all: HTMLAnchorElement[]) => all.map((a) => [a.innerText, a.href]));
    expect(links.map(([text]) => text).toSorted()).toEqual(awkwardNames.toSorted());
    for (const [text, href] of links) expect(await (await fetch(href)).text()).toBe(text);
  });

  it("pages through a folder, and says that the controls cover one page", async () => {
    const page = await open("paged/");
    const seen = await names(page);
    for (const query of ["after=f21&page=2", "after=f33&page=3&back=f21"]) {
      await follow(page, "Next page", `paged/?${query}`);
      seen.push(...(await names(page)));
    }
    expect(seen).toEqual(pagedNames);
    expect(await page.getByText("Sorting and filtering cover only this page").isVisible()).toBe(
      true,
    );
    await filter(page, "f10");
    expect(await status(page)).toBe("0 of 6 items on this page");
    expect(await page.getByText("No name on this page matches.").isVisible()).toBe(true);
    await page.getByRole("button", { name: "Previous page" }).first().click();
    await arriveAt(page, "paged/?after=f21&page=2");
    expect(await page.getByText("Page 2").count()).toBe(2);
    await follow(page, "First page", "paged/");
  });

  it("says that a folder is empty", async () => {
    const page = await open("empty/");
    expect(await page.getByText("Nothing in this folder.").isVisible()).toBe(true);
  });
});

describe("sorting and filtering", () => {
  it("sorts by exact size and by name, both ways, with folders first", async () => {
    const page = await open("docs/");
    const largestFirst = ["Café menu.PDF", "cafe.txt", "part9.bin", "part10.bin"];
    await sortBy(page, "Size");
    expect(await names(page)).toEqual(["v2/", "v10/", ...largestFirst]);
    expect(await page.locator("[aria-sort=descending]").allTextContents()).toEqual(["Size"]);
    await sortBy(page, "Size");
    expect(await names(page)).toEqual(["v2/", "v10/", ...largestFirst.toReversed()]);
    await sortBy(page, "Name");
    expect(await names(page)).toEqual(byName);
    expect(await page.locator("[aria-sort]").allTextContents()).toEqual(["Name"]);
    await sortBy(page, "Name");
    expect(await names(page)).toEqual(["v10/", "v2/", ...byName.slice(2).toReversed()]);
  });

  it("keeps the order in the next folder", async () => {
    const page = await open("docs/");
    await sortBy(page, "Size");
    await follow(page, "v2/", "docs/v2/");
    expect(await names(page)).toEqual(["guide/", "large", "a"]);
  });

  it("filters by every word, in any case and without accents", async () => {
    const page = await open("docs/");
    const cases: Array<[string, string[]]> = [
      ["CAFÉ", ["Café menu.PDF", "cafe.txt"]],
      [" pdf  cafe", ["Café menu.PDF"]],
      ["10", ["v10/", "part10.bin"]],
      [".*", []],
      ["KiB", []],
    ];
    for (const [text, expected] of cases) {
      await filter(page, text);
      expect(await names(page)).toEqual(expected);
      expect(await status(page)).toBe(`${expected.length} of 6 items`);
      expect(await page.getByText("No name matches.").isVisible()).toBe(expected.length === 0);
    }
    await filter(page, "");
    expect(await names(page)).toEqual(byName);
    expect(await status(page)).toBe("2 folders · 4 files · 4.8 KiB");
  });

  it("filters by plain letters in place of those that have no accent to drop", async () => {
    const page = await open("docs/v10/");
    for (const [text, name] of [
      ["lodz", "Łódź"],
      ["smorrebrod", "smørrebrød"],
      ["strasse", "Straße"],
    ]) {
      await filter(page, text);
      expect(await names(page)).toEqual([name]);
    }
  });

  it("opens the name that was typed in full, though another match comes first", async () => {
    const page = await open("docs/v10/");
    await filter(page, "DATA.csv");
    expect(await names(page)).toEqual(["big-data.csv", "data.csv"]);
    const [request] = await Promise.all([
      page.waitForRequest(/csv$/),
      page.keyboard.press("Enter"),
    ]);
    expect(request.url()).toMatch(/\/data\.csv$/);
  });

  it("shows the rows that match the filter box after going back", async () => {
    const page = await open("docs/");
    await filter(page, "v2");
    await follow(page, "v2/", "docs/v2/");
    await page.goBack();
    const state = async () => [await page.inputValue("input"), await names(page)];
    await expect.poll(state, { timeout: 30_000 }).toEqual(["v2", ["v2/"]]);
  });

  it("works from the keyboard", async () => {
    const page = await open("docs/");
    const press = async (...keys: string[]) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press("/", "p", "a", "ArrowDown", "ArrowDown");
    expect(await focused(page)).toBe("part10.bin");
    await press("ArrowUp", "ArrowUp");
    expect(await focused(page)).toBe("INPUT");
    await press("Escape");
    expect(await names(page)).toEqual(byName);
    await press("Tab", "Enter", "Tab", "Tab", "Tab");
    expect(await focused(page)).toBe("v10/");
    await press("/", "2", "/", "Enter");
    await arriveAt(page, "docs/v2/");
  });

  // Rendered directly, since a bucket sets dates itself. There the browser also refuses storage.
  it("sorts 10,000 entries by the second, filters them and reaches the last", async () => {
    const secondOf = (n: number) => (n * 7919) % 10_000;
    const numbers = Array.from({ length: 10_000 }, (_, n) => n);
    const entries = numbers.map((n): ListingEntry => {
      const modified = new Date(Date.UTC(2025, 11, 28, 0, 0, secondOf(n)));
      return { type: "file", name: `n${n}`, size: n, modified };
    });
    const page = await site.browser.newPage();
    onTestFinished(() => page.close());
    await page.setContent(
      renderModern({ path: "/", basePath: "", entries, isFirstPage: true, next: undefined }),
    );
    const shown = () =>
      page.evaluate(() =>
        [...document.querySelectorAll("td > a:first-child")].map((a) => a.textContent),
      );

    await sortBy(page, "Modified");
    const newestFirst = numbers.toSorted((a, b) => secondOf(b) - secondOf(a)).map((n) => `n${n}`);
    expect(await shown()).toEqual(newestFirst);
    await filter(page, "7");
    expect(await shown()).toEqual(newestFirst.filter((name) => name.includes("7")));
    expect(await page.textContent("header p")).toBe("3,439 of 10,000 items");
    await page.locator("tbody:last-child tr:last-child a:first-child").hover();
    expect(await page.locator("thead").boundingBox()).toMatchObject({ y: 0 });
  });
});

describe.each(["light", "dark"] as const)("in the %s scheme", (colorScheme) => {
  it.each([1280, 360])("fits %d px, and axe-core finds no violation", async (width) => {
    const page = await open("docs/", { colorScheme, viewport: { width, height: 800 } });
    const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(Number(/\d+/.exec(background)) < 128).toBe(colorScheme === "dark");
    await page.locator("td > a:first-child").last().focus();
    await audit(page);
    await filter(page, "no such name");
    await audit(page);
    for (const path of [awkwardPath, "paged/?after=f21&page=2", "empty/"]) {
      await page.goto(`${site.worker.url}files/${path}`);
      await audit(page);
    }
  });
});
