import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { pages, readPage } from "./pages.ts";

/** The anchors that GitHub gives a page's headings. A repeated heading gets a number. */
function anchorsOf(path: string): Set<string> {
  const anchors = new Set<string>();
  for (const [, heading] of readPage(path).prose.matchAll(/^#+ (.*)$/gm)) {
    const slug = heading
      .replace(/\]\(.*?\)/g, "")
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-");
    let anchor = slug;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${slug}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

function resolves(from: string, link: string): boolean {
  const [file, anchor] = link.split("#");
  const target = file ? join(dirname(from), decodeURI(file)) : from;
  return existsSync(target) && (anchor === undefined || anchorsOf(target).has(anchor));
}

it("tells a good link from a broken one", () => {
  const links = ["docs/tests.md#the-soak", "docs/tests.md#the-sock", "docs/test.md", "#nowhere"];
  expect(links.map((link) => resolves("README.md", link))).toEqual([true, false, false, false]);
});

it.each(pages)("every relative link and anchor in $path resolves", ({ path, prose }) => {
  const links = [...prose.replace(/`[^`]+`/g, "").matchAll(/\]\(([^)\s]+)|^\[.+\]: (\S+)/gm)]
    .map(([, inline, definition]) => inline ?? definition)
    .filter((link) => !/^\w+:/.test(link));
  expect(links.filter((link) => !resolves(path, link))).toEqual([]);
});

it("every page that a message or a comment names exists, with the section that it names", () => {
  const mention = /(?:"([^"\n]+)" in )?\b(docs\/[\w/-]+\.md)/g;
  const broken = globSync(["{src,scripts,bench}/**/*.ts", "{terraform,examples/*}/*.{tf,jsonc}"])
    .flatMap((file) => [...readFileSync(file, "utf8").matchAll(mention)])
    .filter(
      ([, title = "", page]) => !existsSync(page) || !readPage(page).prose.includes(`# ${title}`),
    );
  expect(broken.map(([text]) => text)).toEqual([]);
});
