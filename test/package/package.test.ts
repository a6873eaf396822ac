import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { modulesIn } from "../../src/cli/dev/wrangler-build.ts";
import { startS3Site } from "../support/publishing.ts";
import { basic } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";
import { pages } from "../unit/docs/pages.ts";
import { crawl, filesIn } from "../commands/crawl.ts";
import {
  checkout,
  cleanUp,
  pack,
  repository,
  run,
  runWith,
  scratch,
  startAccount,
  startDev,
  tarball,
  tool,
  write,
} from "./packed.ts";

beforeAll(pack);
afterAll(cleanUp);

describe("the tarball", () => {
  const packed = async () =>
    (await run(scratch, "tar", "-tzf", tarball))
      .replaceAll(/^package\//gm, "")
      .trim()
      .split("\n");

  it("holds the build, the standalone Worker, the manual, the examples and the schema, and no more", async () => {
    const files = await packed();
    expect(files.filter((file) => !/^(dist|docs|examples)\//.test(file)).sort()).toEqual([
      "CHANGELOG.md",
      "LICENSE",
      "README.md",
      "config.schema.json",
      "package.json",
      "terraform/worker.js",
    ]);
    expect(files).toContain("examples/demo/site/index.html");
  });

  it("holds all that its README and its manual link to", async () => {
    const files = await packed();
    const targets = pages.flatMap(({ path, prose }) =>
      Array.from(prose.replace(/`[^`]+`/g, "").matchAll(/\]\((?!\w+:)([^)#]+)/g), ([, link]) =>
        join(dirname(path), link),
      ),
    );
    expect(targets).toContain("docs/guides/folder.md");
    const isPacked = (target: string) => files.some((file) => `${file}/`.startsWith(`${target}/`));
    expect(targets.filter((target) => !isPacked(target))).toEqual([]);
  });

  it("passes publint", async () => {
    expect(await tool(scratch, "publint", "run", tarball, "--strict")).not.toMatch(
      /Errors|Warnings/,
    );
  });

  it("passes attw", async () => {
    const report = await tool(
      scratch,
      "attw",
      tarball,
      "--profile",
      "esm-only",
      "--no-definitely-typed",
    );
    expect(report).toContain("effect-r2-serve/testing");
  });
});

describe.each([
  ["the tarball", () => tarball],
  ["a git URL", () => `git+${pathToFileURL(repository)}`],
])("installed from %s", (name, source) => {
  const project = join(scratch, name.replaceAll(" ", "-"));

  beforeAll(async () => {
    write(project, {
      "package.json": { name: "site", private: true, type: "module" },
      "wrangler.json": {
        name: "site",
        main: "worker.ts",
        compatibility_date: "2026-05-03",
        r2_buckets: [{ binding: "FILES", bucket_name: "files" }],
      },
      "tsconfig.json": {
        compilerOptions: {
          strict: true,
          noEmit: true,
          skipLibCheck: true,
          module: "nodenext",
          lib: ["esnext"],
          types: [],
        },
        files: ["worker.ts", join(checkout, "node_modules/@cloudflare/workers-types/index.d.ts")],
      },
      "worker.ts": `
        import { createR2ServeWorker } from "effect-r2-serve";
        type Env = { FILES: R2Bucket };
        // @ts-expect-error The types are there, and not \`any\`.
        export const mistyped = () => createR2ServeWorker<Env>({ bucket: "FILE" });
        export default createR2ServeWorker<Env>({
          bucket: "FILES",
          headers: [{ source: "/{*path}", headers: [{ key: "x-site", value: "mine" }] }],
        }) satisfies ExportedHandler<Env>;`,
    });
    await run(project, "npm", "install", source());
  });

  it("brings its few dependencies, and no Wrangler or Miniflare", () => {
    const installed = fs
      .readdirSync(join(project, "node_modules"))
      .filter((entry) => !entry.startsWith("."));
    expect(installed).toEqual([
      "@exodus",
      "aws4fetch",
      "effect",
      "effect-r2-serve",
      "jose",
      "jsonc-parser",
      "path-to-regexp",
    ]);
  });

  it("type-checks a Worker", async () => {
    expect(await tool(project, "tsc", "-p", ".")).toBe("");
  });

  it("has no error in the declarations of any entry point", async () => {
    const { exports } = JSON.parse(fs.readFileSync(join(checkout, "package.json"), "utf8"));
    const entries = Object.values(exports).flatMap((entry) => entry.types ?? []);
    expect(entries).toContain("./dist/index.d.ts");
    for (const entry of entries) {
      // Publishing runs on Node, and all else in a Worker.
      const platform = entry.includes("publish")
        ? ["--lib", "esnext,dom", join(checkout, "node_modules/@types/node/index.d.ts")]
        : ["--lib", "esnext", join(checkout, "node_modules/@cloudflare/workers-types/index.d.ts")];
      const options = ["--ignoreConfig", "--noEmit", "--strict", "--module", "nodenext"];
      const file = join("node_modules/effect-r2-serve", entry);
      // Errors in other packages' files are not ours to mend.
      const report = await tool(project, "tsc", ...options, ...platform, file).catch(String);
      expect(report.match(/^(?:node_modules\/effect-r2-serve\/|error TS).*/gm), entry).toBeNull();
    }
  });

  it("bundles it without S3 or command-line code, and serves an object in workerd", async () => {
    await tool(project, "wrangler", "deploy", "--dry-run", "--outdir", "out");
    const script = fs.readFileSync(join(project, "out/worker.js"), "utf8");
    expect(script).toContain("effect-r2-serve/dist/programs/serve/serve.js");
    expect(
      script.match(
        /aws4fetch|jsonc-parser|dist\/(?:layers\/s3|cli|http)\b|effect-r2-serve\/dist\/testing/,
      )?.[0],
    ).toBeUndefined();

    const worker = await startWorker({
      script,
      objects: { "a.txt": "hello" },
      miniflare: { r2Buckets: { BUCKET: "files", FILES: "files" } },
    });
    const response = await worker.get("/a.txt").finally(worker.stop);
    expect(response).toMatchObject({
      status: 200,
      text: "hello",
      headers: { "content-length": "5", "x-site": "mine" },
    });
  });

  it("loads its entry points and its command on the machine's Node", async () => {
    const script = `
      import { createR2ServeWorker } from "effect-r2-serve";
      import { siteRoutes } from "effect-r2-serve/http";
      import { s3BucketLayer } from "effect-r2-serve/s3";
      import { memoryBucketLayer } from "effect-r2-serve/testing";
      import schema from "effect-r2-serve/config.schema.json" with { type: "json" };
      const auth = [{ source: "/{*path}", users: [{ username: "u", passwordEnv: "PW" }] }];
      const worker = createR2ServeWorker({ auth }, { bucket: memoryBucketLayer({ a: "hello" }) });
      const request = new Request("http://localhost/a", { headers: { authorization: "Basic dTpwdw==" } });
      console.log(await (await worker.fetch(request, { PW: "pw" })).text(), schema.type);`;
    expect(await run(project, "node", "--input-type=module", "-e", script)).toBe("hello object\n");
    expect(await run(project, "node_modules/.bin/effect-r2-serve", "--help")).toContain(
      "hash-password",
    );
  });

  it("publishes from a Worker that Wrangler bundles, with no Node compatibility", async () => {
    fs.writeFileSync(
      join(project, "publisher.js"),
      `import * as Effect from "effect/Effect";
      import { r2BucketLayer, settingsLayer } from "effect-r2-serve";
      import { publish } from "effect-r2-serve/publish";
      export default {
        fetch: (_, env) =>
          publish({ source: { "a.txt": "a" } }).pipe(
            Effect.provide([r2BucketLayer(env.BUCKET), settingsLayer({ releases: true })]),
            Effect.map(({ added }) => Response.json(added)),
            Effect.runPromise,
          ),
      };`,
    );
    await tool(project, "wrangler", "deploy", "publisher.js", "--dry-run", "--outdir", "out");
    const script = fs.readFileSync(join(project, "out/publisher.js"), "utf8");
    const worker = await startWorker({ script });
    expect((await worker.get("/").finally(worker.stop)).text).toBe('["a.txt"]');
  });

  it("publishes from a program on the machine's Node, with types that are not any", async () => {
    const live = await startS3Site();
    onTestFinished(live.stop);
    write(project, {
      "library/a.txt": "from a folder",
      "publish.mts": `
        import * as Effect from "effect/Effect";
        import { settingsLayer, StorageError } from "effect-r2-serve";
        import { publish, s3TargetLayer } from "effect-r2-serve/publish";
        const s3 = ${JSON.stringify(live.s3)};
        const to = (secretAccessKey: string) =>
          Effect.provide(publish({ source: "library" }), [s3TargetLayer({ ...s3, secretAccessKey }), settingsLayer()]);
        const first = await Effect.runPromise(to(s3.secretAccessKey));
        const second = await Effect.runPromise(to(s3.secretAccessKey));
        const error = await Effect.runPromise(Effect.flip(to("wrong")));
        // @ts-expect-error The result has types.
        first.missing;
        console.log(first.added.join(), second.unchanged, error instanceof StorageError);`,
    });
    const options = ["--ignoreConfig", "--strict", "--skipLibCheck", "--module", "nodenext"];
    expect(await tool(project, "tsc", ...options, "publish.mts")).toBe("");
    expect(await run(project, "node", "publish.mjs")).toBe("a.txt 1 true\n");
    expect((await live.get("/a.txt")).text).toBe("from a folder");
  });

  it("publishes on the machine's Node, by a TOML config and .assetsignore", async () => {
    const live = await startS3Site({ config: { root: "www" } });
    onTestFinished(live.stop);
    write(project, {
      "ready.toml": `[vars.R2_SERVE_CONFIG]\nroot = "www"\n`,
      "public/.assetsignore": "*.map\n",
      "public/app.js": "run();",
      "public/app.js.map": "{}",
    });
    const publish = ["publish", "--config", "ready.toml", "--to", live.proxy.url];
    const command = () =>
      runWith(live.env, project, "node_modules/.bin/effect-r2-serve", ...publish);
    expect(await command()).toContain("Uploaded 1 file");
    expect(await command()).toContain("1 unchanged");
    expect(await crawl(live.url)).toEqual({ "app.js": filesIn(join(project, "public"))["app.js"] });
  });
});

describe("from an empty folder to a live site", () => {
  const site = join(scratch, "files");
  const staff = basic("staff", "secret");
  const readme = fs.readFileSync(join(checkout, "README.md"), "utf8");

  beforeAll(async () => {
    fs.mkdirSync(site);
    await run(site, "npx", "--yes", `../${basename(tarball)}`, "init");
    await run(site, "npm", "install");
    fs.cpSync(join(checkout, "node_modules/effect/ai-docs"), join(site, "public/docs"), {
      recursive: true,
    });
    write(site, {
      "public/404.html": "<p>Nothing here",
      "public/50% a+b é.txt": "odd",
      "public/.env": "KEY=1",
      "public/staff/pay.txt": "pay",
      ".dev.vars": "STAFF_PASSWORD=secret",
    });
    fs.writeFileSync(join(site, "public/large.bin"), randomBytes(12_000_000));
  });

  it("deploys a config that check accepts, comments and all", async () => {
    const config = fs.readFileSync(join(site, "effect-r2-serve.json"), "utf8");
    write(site, { "effect-r2-serve.json": `\uFEFF// Ours\r\n${config.replace(/\s*}\s*$/, ",}")}` });
    await run(site, "npm", "run", "check");
    expect(await run(site, "npm", "run", "deploy", "--", "--dry-run")).toContain(
      "env.BUCKET (files)",
    );
  });

  it("shows an edit of the Worker under dev", async () => {
    const { get, output } = await startDev(site, ["npm", "run", "dev", "--"]);
    expect(await get("/staff/pay.txt")).toMatchObject({
      text: "pay",
      headers: { "x-content-type-options": "nosniff" },
    });
    expect((await get("/.env")).status).toBe(404);

    write(site, { "src/index.ts": /```ts\n([^]*?)```/.exec(readme)![1]! });
    await expect.poll(output, { timeout: 120_000 }).toContain("Reloaded src/index.ts");
    expect((await get("/staff/pay.txt")).status).toBe(401);
    expect((await get("/staff/pay.txt", staff)).text).toBe("pay");
    await run(site, "npm", "run", "check");
    expect(await tool(site, "tsc")).toBe("");
  });

  it("sets up, deploys, serves every byte, and passes doctor", async () => {
    const { worker, live, api, signedIn } = await startAccount(site, { STAFF_PASSWORD: "secret" });

    await expect(signedIn("npm", "run", "deploy")).rejects.toThrow('Run "effect-r2-serve setup"');
    expect(live.proxy.calls).toEqual([]);
    expect(await signedIn("npm", "run", "setup")).toContain('Created the bucket "files"');
    expect(await signedIn("npm", "run", "setup")).not.toContain("Created");
    await signedIn("npm", "run", "deploy");
    expect(await modulesIn(api.uploaded!, site)).toEqual(worker);

    const { ".env": secret, "staff/pay.txt": guarded, ...open } = filesIn(join(site, "public"));
    expect([secret, guarded]).not.toContain(undefined);
    const { "/staff/": closed, ...crawled } = await crawl(live.url);
    expect(crawled).toEqual(open);
    expect(closed).toBeOneOf([undefined, "status 401"]);
    expect((await live.get("/staff/pay.txt", staff)).text).toBe("pay");
    expect(await live.bucket.head(".env")).toBeNull();

    // On the machine's own Node, which may be too old for Wrangler.
    const command = (...args: string[]) =>
      signedIn("node", "node_modules/.bin/effect-r2-serve", ...args);
    live.proxy.calls.length = 0;
    await command("publish");
    expect(new Set(live.proxy.calls.map(({ kind }) => kind))).toEqual(new Set(["list", "get"]));
    const findings = await command("doctor", live.url.origin, "public");
    expect(findings).toMatch(/^ok +bytes[^]*^ok +protected[^]*^\d+ checks passed/m);

    // The refusal names a flag, so that must reach `publish`.
    fs.rmSync(join(site, "public/docs"), { recursive: true });
    await expect(signedIn("npm", "run", "deploy", "--", "--delete")).rejects.toThrow(
      "add --allow mass-delete",
    );
    await signedIn("npm", "run", "deploy", "--", "--delete", "--allow", "mass-delete");
    expect((await live.get("/docs/")).status).toBe(404);
  });
});
