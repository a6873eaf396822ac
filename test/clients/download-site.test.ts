import { statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { sha256 } from "../support/site.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { below, scratchFor, WGET_MIRROR } from "./client.ts";

const listings = { title: "Downloads", readme: true, checksums: true };

describe("a README full of links", () => {
  const wheel = (version: string) => `demo-${version}-py3-none-any.whl`;
  const listed = [wheel("1.0"), "README.md", "sub/a.txt"].toSorted();
  // They can be fetched, so a client that took a link to one would get it.
  const unlisted = [wheel("9.0"), "secret.txt", "secret.png", "secret/a.txt"];
  let worker: RunningWorker;
  let url: string;

  beforeAll(async () => {
    worker = await startWorker({
      config: { listings, hidden: [`/pub/demo/${wheel("9.0")}`, "/pub/demo/secret*rest"] },
      objects: Object.fromEntries(
        [...listed, ...unlisted].map((name) => [`pub/demo/${name}`, name]),
      ),
    });
    url = `${worker.url}pub/demo/`;
    const links = [...unlisted, "secret/", "gone.txt", "?a=b", "#top"]
      .flatMap((name) => [name, `/pub/demo/${name}`, url + name])
      .map((to) => `[a](${to}) ![b](${to}) <${to}> ${to} <a href="${to}">c</a> <img src='${to}'>`);
    await worker.bucket.put("pub/demo/README.md", links.join("\n\n"));
    expect((await worker.get("/pub/demo/")).text).toContain("secret.png");
  });
  afterAll(() => worker.stop());

  it.for<[string, () => string[]]>([
    ["wget", () => [...WGET_MIRROR, "--page-requisites", url]],
    ["rclone", () => ["copy", "--http-url", url, ":http:", "copy"]],
    ["lftp", () => ["-c", `set net:max-retries 2; open ${url}; mirror . copy`]],
  ])("adds no file for %s", async ([program, args], context) => {
    const { run, readTree } = await scratchFor(context, program);
    await run(program, ...args());
    expect(Object.keys(await readTree("copy")).toSorted()).toEqual(listed);
  });

  it("adds no file for fsspec", async (context) => {
    const { findWithFsspec } = await scratchFor(context);
    expect(await findWithFsspec(url)).toEqual(listed);
  });

  it("adds no version for pip", async (context) => {
    const { run } = await scratchFor(context, "pip3");
    const flags = ["--disable-pip-version-check", `--index-url=${worker.url}pub/`];
    const { stdout } = await run("pip3", "index", "versions", ...flags, "demo");
    expect(stdout).toMatch(/^Available versions: 1\.0$/m);
  });
});

describe.each([{ releases: false }])("a site published with %j", (options) => {
  const config = { ...options, modified: "mtime", listings };
  const dates = {
    "README.md": new Date("2019-03-04T05:06:07Z"),
    "app 1.0+é.tar.gz": new Date("2001-09-09T01:46:40Z"),
    "notes.txt": new Date("2024-02-29T23:59:59Z"),
  };
  const tree = Object.fromEntries(Object.keys(dates).map((name) => [name, Buffer.from(name)]));

  it("is mirrored with its own dates, once, and passes sha256sum", async (context) => {
    const { home, run, write, readTree } = await scratchFor(
      context,
      "wget",
      "rclone",
      "lftp",
      "sha256sum",
    );
    const [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
    context.onTestFinished(() => (cli.remove(), site.stop()));
    await write({
      "effect-r2-serve.json": JSON.stringify(config),
      ...below("public/pub/v1/", tree),
    });
    for (const [name, date] of Object.entries(dates)) {
      utimesSync(join(home, "public/pub/v1", name), date, date);
    }
    const published = await cli.run(["publish", "--to", site.proxy.url], {
      cwd: home,
      env: site.env,
    });
    expect(published.status, published.stderr).toBe(0);

    const url = `${site.url}pub/v1/`;
    const mirrors = [
      ["copy", /Saving to: .copy\/(?!index\.html)/, "wget", "--timestamping", ...WGET_MIRROR, url],
      [
        "rclone",
        /Copied|Updated/,
        "rclone",
        "copy",
        "--verbose",
        "--http-url",
        url,
        ":http:",
        "rclone",
      ],
      [
        "lftp",
        /Transferring file/,
        "lftp",
        "-c",
        `set net:max-retries 2; open ${url}; mirror --verbose . lftp`,
      ],
    ] as const;
    await run("wget", "--output-document=SHA256SUMS", `${url}?format=sha256`);
    for (const [folder, fetching, program, ...args] of mirrors) {
      const output = async () => Object.values(await run(program, ...args)).join("");
      expect(await output()).toMatch(fetching);
      expect(await readTree(folder)).toEqual(tree);
      for (const [name, date] of Object.entries(dates)) {
        expect(statSync(join(home, folder, name)).mtime, `${program}: ${name}`).toEqual(date);
      }
      expect(await output()).not.toMatch(fetching);
      const { stdout } = await run("env", `--chdir=${folder}`, "sha256sum", "-c", "../SHA256SUMS");
      expect(stdout.match(/: OK$/gm)).toHaveLength(3);
    }
  });
});

it("sha256sum warns of a list that lacks a file's checksum, and fails with --strict", async (context) => {
  const { attempt, write } = await scratchFor(context, "sha256sum");
  const config = { listings: { checksums: true } };
  const site = await startS3Site({ config, objects: { "b.txt": "no checksum" } });
  context.onTestFinished(() => site.stop());
  await site.bucket.put("a.txt", "a", { sha256: sha256("a") });
  await write({ "a.txt": "a", SUMS: (await site.get("/?format=sha256")).text });
  expect(await attempt("sha256sum", "--check", "SUMS")).toMatchObject({
    code: 0,
    stdout: "a.txt: OK\n",
    stderr: expect.stringContaining("WARNING"),
  });
  expect((await attempt("sha256sum", "--check", "--strict", "SUMS")).code).toBe(1);
});
