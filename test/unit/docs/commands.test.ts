import { readFileSync } from "node:fs";
import * as NodeServices from "@effect/platform-node/NodeServices";
import * as CliOutput from "effect/cli/CliOutput";
import * as Command from "effect/cli/Command";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { commandLine } from "../../../src/cli/command-line.ts";
import { projectFiles } from "../../../src/cli/init/project-files.ts";
import { pages, readPage } from "./pages.ts";

/** What the real command line objects to in these arguments. No command runs. */
const errorsIn = (args: string[]) =>
  Command.runWith(Command.provideEffectDiscard(commandLine, Effect.fail("parsed")), {
    version: "0",
  })(args).pipe(
    Effect.match({
      onSuccess: () => [],
      onFailure: (error) => (error === "parsed" ? [] : (error.errors ?? [error])),
    }),
    Effect.provide([NodeServices.layer, CliOutput.layerPresenter({ present: () => Effect.void })]),
    Effect.runPromise,
  );

const placeholders = new Map([
  ["N", "1"],
  ["SECONDS", "1"],
  ["REASON", "immutable"],
]);

/** The arguments up to a pipe, a comment or the like. A synopsis is read with all that is optional. */
const argumentsIn = (text: string) =>
  (
    text
      .split(/ [|#>&]|[);]/)[0]
      .replace(/[[\]…]|\.\.\./g, "")
      .match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []
  ).map((word) => placeholders.get(word) ?? word.replace(/["']/g, ""));

const subcommandsOf = (command) => command.subcommands.flatMap((group) => group.commands);
const commandNames = subcommandsOf(commandLine).map(({ name }) => name);

const invocation = /(?:^\s*|\$ |npx (?:-\S+ )*\S*)effect-r2-serve(?:\.git)? (.*)/;
/** Prose also leaves the program's name out, as in `publish --dry-run`. */
const shortInvocation = new RegExp(`^((?:${commandNames.join("|")}) (?:.* )?\\[?--.*)`);

const scriptsIn = (packageJson: string) => JSON.parse(packageJson).scripts;
const checkoutScripts = scriptsIn(readFileSync("package.json", "utf8"));
const projectScripts = (options = {}) => scriptsIn(projectFiles("site", options)["package.json"]);
/** The reader's own build, which `init` neither writes nor changes. */
const appScripts = { build: "" };

/** The scripts of the project in which a page's reader works. */
function scriptsFor(path: string): Record<string, string> {
  if (path === "README.md") return { ...checkoutScripts, ...projectScripts() };
  if (path === "docs/guides/app.md") return appScripts;
  if (path === "docs/guides/bucket.md") return projectScripts({ bucket: "files" });
  if (/^docs\/(guides|reference)\//.test(path)) return { ...appScripts, ...projectScripts() };
  return checkoutScripts;
}

async function mistakesIn(line: string, scripts: Record<string, string>, isInline = false) {
  const [, script, passedOn = ""] = /npm run ([\w:-]+)(?: -- (.*))?/.exec(line) ?? [];
  if (script && !(script in scripts)) return [`${line}: no such script`];
  const command = script ? `${scripts[script]} ${passedOn}` : line;
  const match = invocation.exec(command) ?? (isInline ? shortInvocation.exec(command) : null);
  const errors = match ? await errorsIn(argumentsIn(match[1])) : [];
  // Prose may name a command or a flag without its value.
  const isLeftOut = ({ _tag, value }) =>
    _tag.endsWith("MissingArgument") || (_tag.endsWith("InvalidValue") && !value);
  return errors
    .filter((error) => !(isInline && isLeftOut(error)))
    .map(({ message }) => `${line}: ${message}`);
}

it.each([
  "npx effect-r2-serve publsh",
  "      - run: npx effect-r2-serve releases prune --force",
  "effect-r2-serve alias /latest",
  "effect-r2-serve dev --port http",
  "npm run deploy -- --into /v1",
  "npm run publish",
])("finds the mistake in %s", async (line) => {
  expect(await mistakesIn(line, projectScripts())).not.toEqual([]);
});

it.each(pages)("every command in $path parses", async ({ path, blocks, inlineCode }) => {
  const scripts = scriptsFor(path);
  const lines = blocks.flatMap(({ code }) => code.replaceAll("\\\n", " ").split(/\n|&& /));
  const mistakes = await Promise.all([
    ...lines.map((line) => mistakesIn(line, scripts)),
    ...inlineCode.map((code) => mistakesIn(code, scripts, true)),
  ]);
  expect(mistakes.flat()).toEqual([]);
});

/** Each command that can be run, as "releases list", with its flags. */
const leavesOf = (command, path: string[] = []) =>
  command.subcommands.length > 0
    ? subcommandsOf(command).flatMap((inner) => leavesOf(inner, [...path, inner.name]))
    : [{ name: path.join(" "), flags: command.buildHelpDoc(path).flags.map(({ name }) => name) }];

it.each(leavesOf(commandLine))("the reference gives every flag of $name", ({ name, flags }) => {
  const synopses = readPage("docs/reference/commands.md")
    .blocks.flatMap(({ code }) => code.replaceAll("\\\n", " ").split("\n"))
    .filter((line) => line.startsWith(`effect-r2-serve ${name} `));
  const given = new Set(synopses.join(" ").match(/(?<=--)[\w-]+/g));
  expect(given).toEqual(new Set(flags));
});
