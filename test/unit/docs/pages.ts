import { readdirSync, readFileSync } from "node:fs";

const fence = /^ *```(\w*).*\n([^]*?)^ *```$/gm;

export function readPage(path: string) {
  const text = readFileSync(path, "utf8");
  const blocks = [...text.matchAll(fence)].map(({ 1: language, 2: code, index }) => ({
    language,
    code,
    place: `${path}:${text.slice(0, index).split("\n").length}`,
  }));
  const prose = text.replace(fence, "");
  const inlineCode = [...prose.matchAll(/`([^`]+)`/g)].map(([, code]) => code.replace(/\s+/g, " "));
  return { path, text, prose, blocks, inlineCode };
}

/** README.md, CHANGELOG.md and every page under docs/. */
export const pages = [
  "README.md",
  "CHANGELOG.md",
  ...readdirSync("docs", { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name.replaceAll("\\", "/")}`),
].map(readPage);
