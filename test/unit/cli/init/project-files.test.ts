import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parse } from "jsonc-parser";
import { expect, it } from "vitest";
import { projectFiles } from "../../../../src/cli/init/project-files.ts";
import { scratch } from "../scratch.ts";

const files = projectFiles("effect-r2-serve");
const scripts: Record<string, string> = JSON.parse(files["package.json"]!).scripts;
const commands = Object.values(scripts).flatMap((script) => script.split(" && "));

it("deploys with the settings of the root's wrangler.jsonc", () => {
  const root = parse(readFileSync("wrangler.jsonc", "utf8"));
  const { compatibility_date, r2_buckets, queues, triggers, observability } = root;
  const shared = { compatibility_date, r2_buckets, queues, triggers, observability };
  expect(parse(files["wrangler.jsonc"]!)).toMatchObject(shared);
  expect(commands).toContain(`wrangler queues create ${queues.consumers[0].queue}`);
  expect(commands).toContain(`wrangler queues create ${queues.consumers[0].dead_letter_queue}`);
});

it.each(commands.filter((command) => /^wrangler (?!.*-dead)/.test(command)))(
  "Wrangler's help knows: %s",
  (command) => {
    const [head = "", ...flags] = command.split(" --");
    const words = head.split(" ").filter((word) => !word.startsWith("effect-r2-serve"));
    const cwd = scratch();
    const help = execFileSync(
      process.execPath,
      [resolve("node_modules/wrangler/bin/wrangler.js"), ...words.slice(1), "--help"],
      {
        cwd,
        encoding: "utf8",
        env: {
          HOME: cwd,
          NO_COLOR: "1",
          WRANGLER_SEND_METRICS: "false",
          WRANGLER_HIDE_BANNER: "true",
        },
      },
    );
    expect(help.trim()).toMatch(new RegExp(`^${words.join(" ")} [<[]`));
    for (const flag of flags) {
      const [name, ...values] = flag.split(/[ =]/);
      const line = help
        .split("\n")
        .find((text) => new RegExp(`^ +(-\\w, )?--${name}[ ,]`).test(text));
      expect(line, `--${name}`).toBeDefined();
      if (line!.includes("[choices"))
        for (const value of values) expect(line).toContain(`"${value}"`);
    }
    for (const [, required] of help.matchAll(/--([\w-]+).*\[required\]/g)) {
      expect(command).toContain(`--${required} `);
    }
  },
);
