import { globSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { findOnPath } from "../support/chromium.ts";
import { scratchFor } from "./client.ts";

const NO_ACTIONLINT = "actionlint is not on PATH, so the workflows in the docs are not checked.";

/** Every YAML block with jobs, under a file name that says which page it is on. */
const workflows = ["README.md", ...globSync("docs/**/*.md")].flatMap((page) =>
  [...readFileSync(page, "utf8").matchAll(/^( *)```ya?ml.*\n([^]*?)^\1```/gm)]
    .map(([, indent, block]) => block.replaceAll(new RegExp(`^${indent}`, "gm"), ""))
    .filter((block) => /^jobs:/m.test(block))
    .map((block, index) => [`${page}.${index + 1}.yml`, block]),
);

it("actionlint passes every workflow in the docs", async (context) => {
  // Skipped in CI too: only conda-forge has it, and a machine may lack micromamba.
  if (!findOnPath("actionlint")) {
    console.warn(`Skipped: ${NO_ACTIONLINT}`);
    context.skip(NO_ACTIONLINT);
  }
  expect(workflows.length).toBeGreaterThanOrEqual(2);
  const { write, attempt } = await scratchFor(context);
  await write(Object.fromEntries(workflows));
  const files = workflows.map(([name]) => name);
  expect(await attempt("actionlint", ...files)).toEqual({ code: 0, stdout: "", stderr: "" });
});

it("the preview workflow comments once, and leaves other comments alone", async (context) => {
  const [, workflow] = workflows.find(([name]) => name.includes("app.md"))!;
  const script = /run: \|\n((?: {10}.*\n)+)/.exec(workflow!)![1];
  const standIns = `NUMBER=7
    npx() { echo "$HOST"; }
    jq() { cat; }
    gh() { case $2 in view) cat comments ;; comment) echo "\${@:4}" >>comments ;; esac; }`;
  const { write, attempt } = await scratchFor(context);
  await write({ comments: "Coverage: 90%\n", "step.sh": `HOST=$1\n${standIns}\n${script}` });
  for (const host of ["a.test", "a.test", "b.test"]) {
    expect((await attempt("bash", "-eo", "pipefail", "step.sh", host)).code).toBe(0);
  }
  expect((await attempt("cat", "comments")).stdout.replace(/ <!--.*/g, "")).toBe(
    "Coverage: 90%\n--body Preview: https://a.test/\n--body Preview: https://b.test/\n",
  );
});
