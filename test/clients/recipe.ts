import { readFileSync } from "node:fs";
import { parse, type ParseError } from "jsonc-parser";

const sectionsOf = (page: string) =>
  readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8").split(/^## /m);

const blocksOf = (section: string, language: string) =>
  [...section.matchAll(/^```(\w+)\n([^]*?)^```$/gm)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);

const titleOf = (section: string) => section.split("\n")[0];

/** The titles of the sections of docs/guides/recipes.md that have a config. */
export const recipeTitles = sectionsOf("guides/recipes.md")
  .filter((section) => blocksOf(section, "jsonc").length > 0)
  .map(titleOf);

function sectionOf(title: string, page: string) {
  const section = sectionsOf(page).find((text) => titleOf(text) === title);
  if (!section) throw new Error(`docs/${page} has no section "${title}"`);
  return section;
}

/** The blocks of shell commands in one section of a page under docs/. */
export const commandsIn = (title: string, page = "guides/recipes.md") =>
  blocksOf(sectionOf(title, page), "sh");

/** The config and the shell commands in one section of a page under docs/. */
export function readRecipe(title: string, page = "guides/recipes.md") {
  const section = sectionOf(title, page);
  const errors: ParseError[] = [];
  const config = parse(blocksOf(section, "jsonc")[0], errors, { allowTrailingComma: true });
  if (errors.length > 0) throw new Error(`The config under "${title}" is not valid JSONC`);
  return { config, commands: blocksOf(section, "sh") };
}
