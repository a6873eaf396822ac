import { readFile } from "node:fs/promises";
import type { Page } from "playwright-core";
import { beforeAll, describe, expect, it } from "vitest";
import { sha256 } from "../support/site.ts";
import { audit, browseSite, names } from "./site.ts";

const readme = `# Release 2

Read [the notes](docs/notes.txt), or go to [Install](#install). ![A dot](docs/dot.svg)

| System | File |
| --- | --- |
| Linux | \`${"a-long-name-".repeat(8)}\` |

> [!NOTE]
> A note.[^1]

${["TIP", "IMPORTANT", "WARNING", "CAUTION"].map((kind) => `> [!${kind}]\n> Text.\n`).join("\n")}
<details><summary>More</summary>

Press <kbd>Enter</kbd>.

</details>

[^1]: A footnote.

${"A line.\n\n".repeat(40)}
## Install

    ${"a-long-command ".repeat(20)}
`;
const hostile = `<script>alert(1)</script><img src=x.svg onerror=alert(2)>
"></iframe></article><svg onload=alert(3)><base href="https://elsewhere.test/">

[a](javascript:alert(4)) [b](&#106;avascript:alert(5)) [c](<java\tscript:alert(6)>) <javascript:alert(7)>
[d](x"onmouseover="alert(8)) ![e"onerror="alert(9)](e.svg) ![f](https://elsewhere.test/f.png) [g]

[g]: data:text/html,<script>alert(10)</script>

<a href="javascript&colon;alert(11)" onmouseover="alert(12)">h</a> <a href=i style="color:red">i</a>
<img src="&#47;/elsewhere.test/j.png" srcset="https://elsewhere.test/k.png"> <style>*{display:none}</style>
<iframe src="https://elsewhere.test/"></iframe><link rel=stylesheet href=l.css><form id=filter>

# files
`;
const files = { "app.tar.gz": "archive", "app.deb": "package", "notes é.txt": "notes" };

const site = browseSite(
  { listings: { title: "Downloads", readme: true, checksums: true } },
  {
    "v2/README.md": readme,
    "v2/docs/notes.txt": "The notes.",
    "v2/docs/dot.svg": '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>',
    "v2/docs/README": "# Not Markdown\n  <b>",
    "hostile/README.md": hostile,
    "linked/README.md": "[Sprout](#-install) [Usage](docs/#usage)\n\n## 🌱 Install",
    "linked/docs/README.md": "## Usage",
  },
);
beforeAll(async () => {
  for (const [name, body] of Object.entries(files)) {
    await site.worker.bucket.put(`v2/${name}`, body, { customMetadata: { sha256: sha256(body) } });
  }
});

async function saved(page: Page, linkName: string) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: linkName, exact: true }).click(),
  ]);
  return [download.suggestedFilename(), await readFile(await download.path(), "utf8")];
}

it("names the site, and gives each kind of file an icon of its own", async () => {
  const page = await site.open("v2/");
  expect(await page.title()).toBe("Index of /v2/ · Downloads");
  expect(await page.locator("h1 bdi").allTextContents()).toEqual(["Downloads", "v2"]);
  const icons = await page
    .locator("#files a")
    .evaluateAll((all) => all.map((link) => getComputedStyle(link, ":before").clipPath));
  // A folder, a package, an archive, and two documents.
  expect(icons.map((icon) => icons.indexOf(icon))).toEqual([0, 1, 2, 3, 3]);
});

it("saves a file that the browser would show", async () => {
  const page = await site.open("v2/");
  await page.getByRole("link", { name: "notes é.txt" }).hover();
  expect(await saved(page, "Download")).toEqual(["notes é.txt", "notes"]);
});

it("shows every file's download icon on a touch screen", async () => {
  const page = await site.open("v2/", { hasTouch: true, isMobile: true });
  const opacities = await page
    .getByRole("link", { name: "Download", exact: true })
    .evaluateAll((all) => all.map((link) => getComputedStyle(link).opacity));
  expect(opacities).toEqual(["1", "1", "1", "1"]);
});

describe.each([true, false])("with JavaScript %s", (javaScriptEnabled) => {
  const readmeOf = (page: Page) =>
    (javaScriptEnabled ? page : page.frameLocator("iframe")).locator("article");

  it("a README shows its own site's images, and its links work", async () => {
    const page = await site.open("v2/", { javaScriptEnabled });
    await page.getByRole("link", { name: "README", exact: true }).click();
    const image = readmeOf(page).getByAltText("A dot");
    await expect.poll(() => image.boundingBox(), { timeout: 30_000 }).toMatchObject({ width: 9 });
    await readmeOf(page).getByText("the notes").click();
    await page.waitForURL("**/v2/docs/notes.txt");
    expect(await page.textContent("body")).toBe("The notes.");
  });

  it("a README that is not Markdown is shown as it is", async () => {
    const page = await site.open("v2/docs/", { javaScriptEnabled });
    expect(await readmeOf(page).locator("pre").textContent()).toBe("# Not Markdown\n  <b>");
  });

  it("a README's scripts, styles, event handlers and outside loads stay out", async () => {
    const page = await site.open("hostile/", { javaScriptEnabled });
    const article = readmeOf(page);
    expect(await article.textContent()).not.toMatch(/alert\([123]\)|display/);
    expect(await article.textContent()).toContain("[a](javascript:alert(4))");
    // Of the form, only a target for links is left, under an id that the page does not use.
    expect(await article.locator("span").getAttribute("id")).toBe("readme-filter");
    const unwanted = ":not(p, a, img, h2, span:empty), [onerror], [onmouseover], [style], [srcset]";
    expect(await article.locator(unwanted).count()).toBe(0);
    for (const link of await article.locator("a").all()) {
      await link.hover();
      expect(new URL(await link.getAttribute("href"), page.url()).protocol).toMatch(/^https?:$/);
    }
    expect(await names(page)).toEqual(["README.md"]);
  });

  it("the way to the list of checksums is shown", async () => {
    const page = await site.open("v2/", { javaScriptEnabled });
    const help = page.locator("#verify");
    const way = javaScriptEnabled ? help.locator("a").getAttribute("href") : help.innerText();
    expect(await way).toContain("?format=sha256");
  });

  it("checksums can be shown in full", async () => {
    const page = await site.open("v2/", { javaScriptEnabled });
    const checksum = page.getByText(sha256("archive"));
    const short = await checksum.boundingBox();
    await page.getByLabel("Full checksums").check();
    expect((await checksum.boundingBox()).width).toBeGreaterThan(short.width * 6);
  });
});

it("goes to a README's heading, and sorts without touching its table", async () => {
  const page = await site.open("v2/");
  await page.getByRole("button", { name: "Size" }).click();
  expect(await page.locator("article tr").count()).toBe(2);
  await page.getByRole("link", { name: "Install" }).click();
  expect(await page.textContent(":target")).toBe("Install");
});

it("goes to a heading that starts with an emoji, and to one in another folder's README", async () => {
  const page = await site.open("linked/");
  await page.getByRole("link", { name: "Sprout" }).click();
  expect(await page.textContent(":target")).toBe("🌱 Install");
  await page.getByRole("link", { name: "Usage" }).click();
  await page.waitForURL("**/docs/#readme-usage");
  expect(await page.textContent(":target")).toBe("Usage");
});

it("scrolls a README's long line of code at 360 px", async () => {
  const page = await site.open("v2/", { viewport: { width: 360, height: 800 } });
  const code = page.locator("article pre");
  expect(await code.evaluate((pre) => pre.scrollWidth / pre.clientWidth)).toBeGreaterThan(5);
});

describe("a checksum", () => {
  it("is copied by a click", async () => {
    const page = await site.open("v2/", { permissions: ["clipboard-read", "clipboard-write"] });
    await page.getByRole("button", { name: sha256("archive") }).click();
    const copied = () => page.evaluate(() => navigator.clipboard.readText());
    await expect.poll(copied, { timeout: 30_000 }).toBe(sha256("archive"));
  });

  it("is shown and selected where there is no clipboard, as over plain HTTP", async () => {
    const page = await site.open("v2/");
    await page.evaluate(() => delete Navigator.prototype.clipboard);
    await page.getByRole("button", { name: sha256("archive") }).click();
    expect(await page.getByLabel("Full checksums").isChecked()).toBe(true);
    expect(await page.evaluate(() => String(getSelection()).trim())).toBe(sha256("archive"));
  });

  it("finds its file when pasted into the filter", async () => {
    const page = await site.open("v2/");
    await page.fill("#filter", `${sha256("package").toUpperCase()}  Downloads/app(1).deb`);
    expect(await names(page)).toEqual(["app.deb"]);
    await page.fill("#filter", sha256("archive").slice(0, 8));
    expect(await names(page)).toEqual(["app.tar.gz"]);
    await page.fill("#filter", sha256("damaged package"));
    expect(await names(page)).toEqual([]);
  });

  it("is in the list that the page offers", async () => {
    const [name, text] = await saved(await site.open("v2/"), "the list of checksums");
    expect(name).toBe("SHA256SUMS.txt");
    expect(text).toContain(`${sha256("archive")}  app.tar.gz\n`);
  });
});

describe.each(["light", "dark"] as const)("in the %s scheme", (colorScheme) => {
  it.each([1280, 360])("fits %d px, and axe-core finds no violation", async (width) => {
    const page = await site.open("v2/", { colorScheme, viewport: { width, height: 800 } });
    await page.getByRole("link", { name: "app.deb" }).hover();
    await audit(page);
    await page.getByLabel("Full checksums").check();
    await audit(page);
  });
});
