import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildCli } from "./build-cli.ts";
import { bundlePublish } from "./build-publish.ts";

const inProject = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

// What a deleted source left behind would be published too.
rmSync(inProject("dist"), { recursive: true, force: true });
const tsc = inProject("node_modules/typescript/bin/tsc");
// The modules that both share are written twice, and keep the Worker's types.
for (const project of ["src/publish/tsconfig.build.json", "tsconfig.build.json"]) {
  execFileSync(process.execPath, [tsc, "-p", inProject(project)], { stdio: "inherit" });
}
await bundlePublish(inProject("dist"));
await buildCli(inProject("dist/cli.js"));
