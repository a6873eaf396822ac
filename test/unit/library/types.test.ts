import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, it } from "vitest";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const project = fs.mkdtempSync(join(tmpdir(), "effect-r2-serve-types-"));
const modules = { worker: [] as string[], node: [] as string[] };

function tsc(...args: string[]) {
  const command = [join(root, "node_modules/typescript/bin/tsc"), ...args];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    cwd: project,
    encoding: "utf8",
  });
  return { status, errors: stdout + stderr };
}

/** Each `ts` block as a module named for its page and line. One that imports from Node is Node's. */
function addBlocks(page: string) {
  const text = fs.readFileSync(join(root, page), "utf8");
  for (const { 1: code, index } of text.matchAll(/^ *```(?:ts|typescript)\n([^]*?)^ *```/gm)) {
    const file = `${page.replaceAll("/", "-")}-line-${text.slice(0, index).split("\n").length}.ts`;
    fs.writeFileSync(join(project, file), code);
    modules[
      /from "(?:node:|@effect\/platform-node|vitest|effect-r2-serve\/publish)/.test(code)
        ? "node"
        : "worker"
    ].push(file);
  }
}

// A project whose "effect-r2-serve" is the package's declarations, as a user's would be.
beforeAll(() => {
  fs.copyFileSync(join(root, "package.json"), join(project, "package.json"));
  fs.symlinkSync(join(root, "node_modules"), join(project, "node_modules"));
  for (const config of ["tsconfig.build.json", "src/publish/tsconfig.build.json"]) {
    const built = tsc("-p", join(root, config), "--emitDeclarationOnly", "--outDir", "dist");
    expect(built).toEqual({ status: 0, errors: "" });
  }
  for (const example of ["kitchen-sink", "custom-layers", "node-s3", "otlp"]) {
    fs.cpSync(join(root, "examples", example), join(project, example), { recursive: true });
  }
  fs.cpSync(join(root, "test/unit/library/types"), join(project, "types"), { recursive: true });
  // What a project's bundler makes of its config file.
  const configModule =
    'declare module "*/effect-r2-serve.json" { const file: object; export default file; }';
  fs.writeFileSync(join(project, "types/config-file.d.ts"), configModule);
  const docs = fs
    .readdirSync(join(root, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"));
  for (const page of ["README.md", ...docs.map((name) => `docs/${name}`)]) addBlocks(page);
}, 180_000);

afterAll(() => fs.rmSync(project, { recursive: true }));

function check(types: string, files: string[]) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: "nodenext",
    moduleDetection: "force",
    allowImportingTsExtensions: true,
    lib: ["esnext"],
    types: [types],
  };
  fs.writeFileSync(
    join(project, "tsconfig.json"),
    JSON.stringify({
      compilerOptions,
      files: ["types/layers.ts", "types/config-file.d.ts", ...files],
    }),
  );
  return tsc("-p", ".");
}

it("the type tests, examples and docs compile with Cloudflare's types", () => {
  expect(modules.worker.some((file) => file.startsWith("README"))).toBe(true);
  const files = [
    "types/worker.ts",
    "kitchen-sink/worker.ts",
    "custom-layers/worker.ts",
    ...modules.worker,
  ];
  expect(check("@cloudflare/workers-types", files)).toEqual({ status: 0, errors: "" });
}, 180_000);

it("and those for Node compile with Node's types alone", () => {
  expect(check("node", ["node-s3/main.ts", ...modules.node])).toEqual({ status: 0, errors: "" });
}, 180_000);
