import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { inScratch } from "./scratch.ts";

function checkOut(commit: string, folder: string) {
  const input = execFileSync("git", ["archive", commit, "src", "package.json"], {
    maxBuffer: Infinity,
  });
  execFileSync("tar", ["-x", "-C", folder], { input });
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  return folder;
}

/** The project that `init` writes, now or at a commit, as Wrangler builds it for a deploy. */
export const buildInitProject = (commit?: string) =>
  inScratch(async (scratch) => {
    const source = commit ? checkOut(commit, scratch) : resolve(".");
    const { projectFiles } = await import(join(source, "src/cli/init/project-files.ts"));
    const files = projectFiles("site");
    const alias = { "effect-r2-serve": join(source, "src/index.ts") };
    files["wrangler.jsonc"] = JSON.stringify({ ...JSON.parse(files["wrangler.jsonc"]), alias });
    const [cwd, built] = [join(scratch, "site"), join(scratch, "built")];
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), text as string);
    }
    const wrangler = resolve("node_modules/wrangler/bin/wrangler.js");
    const env = { ...process.env, WRANGLER_HIDE_BANNER: "true", WRANGLER_SEND_METRICS: "false" };
    execFileSync(process.execPath, [wrangler, "deploy", "--dry-run", "--outdir", built], {
      cwd,
      env,
    });
    const read = (name: string) => readFileSync(join(built, name), "utf8");
    const configs = readdirSync(built).filter((name) => name.endsWith(".json"));
    return {
      code: read("index.js"),
      data: Object.fromEntries(configs.map((name) => [name, read(name)])),
      bindings: {},
    };
  });
