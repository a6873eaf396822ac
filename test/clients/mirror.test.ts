import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { below, scratchFor, WGET_MIRROR } from "./client.ts";

const names = [
  "plain.txt",
  "two  spaces.txt",
  "50%.txt",
  "x%20y.txt",
  "c#1.txt",
  "g++ 1+1.txt",
  "café crème.txt",
  "日本語.txt",
  "a&b;c=d.txt",
  "a&amp;b.txt",
  `it's "quoted" <b>.txt`,
  "my:file",
  "httpd-2.4.tgz",
  "https/index.txt",
  "what?.txt",
  ".dotfile",
  `${"long-".repeat(30)}name.txt`,
  "sub dir/#2/100%/a+b/é/deep.txt",
  "v1.2.0/NOTICE",
];
const tree = {
  ...Object.fromEntries(names.map((name) => [name, Buffer.from(`This is ${name}\n`)])),
  empty: Buffer.alloc(0),
  "sub dir/random.bin": randomBytes(5001),
  // More than one group of rows in the modern style.
  ...Object.fromEntries(Array.from({ length: 101 }, (_, n) => [`many/${n}`, randomBytes(n)])),
};
const objects = { ...below("pub/tree/", tree), "pub/outside.txt": "not part of the mirror" };

/** wget 1.21 decodes a file's name twice when it saves it, whatever the server. */
const withWgetNamesMended = ({ "x y.txt": misnamed, ...rest }: Record<string, Buffer>) => ({
  "x%20y.txt": misnamed,
  ...rest,
});

describe.each(["modern", "plain"])("the %s style", (style) => {
  let worker: RunningWorker;
  let url: string;
  beforeAll(async () => {
    worker = await startWorker({ config: { listings: { style } }, objects });
    url = `${worker.url}pub/tree/`;
  });
  afterAll(() => worker.stop());

  it("is mirrored by wget -r", async (context) => {
    const { run, readTree } = await scratchFor(context, "wget");
    await run("wget", ...WGET_MIRROR, url);
    expect(withWgetNamesMended(await readTree("copy"))).toEqual(tree);
  });

  it("is mirrored and measured by rclone", async (context) => {
    const { run, readTree } = await scratchFor(context, "rclone");
    await run("rclone", "copy", "--http-url", url, ":http:", "copy");
    expect(await readTree("copy")).toEqual(tree);

    const { stdout } = await run("rclone", "size", "--json", "--http-url", url, ":http:");
    const bodies = Object.values(tree);
    expect(JSON.parse(stdout)).toMatchObject({
      count: bodies.length,
      bytes: Buffer.concat(bodies).length,
    });
  });

  it("is mirrored by lftp, which fetches nothing the second time", async (context) => {
    const { run, readTree } = await scratchFor(context, "lftp");
    const mirror = `set net:max-retries 2; open ${url}; mirror --verbose . copy`;
    expect((await run("lftp", "-c", mirror)).stdout).toContain("Transferring file");
    expect(await readTree("copy")).toEqual(tree);
    expect((await run("lftp", "-c", mirror)).stdout).not.toContain("Transferring file");
  });

  it("is walked by fsspec, which finds exactly the files below a folder", async (context) => {
    const { findWithFsspec } = await scratchFor(context);
    expect(await findWithFsspec(url)).toEqual(Object.keys(tree).toSorted());
    expect(await findWithFsspec(`${url}v1.2.0/`)).toEqual(["NOTICE"]);
  });

  it("with a pageSize, is followed from page to page by wget -r, but not by the others", async (context) => {
    const { run, readTree, findWithFsspec } = await scratchFor(context, "wget", "rclone", "lftp");
    const small = Object.fromEntries(
      Object.entries(tree).filter(([key]) => !key.startsWith("many/")),
    );
    const paged = await startWorker({
      config: { listings: { style, pageSize: 2 } },
      objects: below("pub/tree/", small),
    });
    context.onTestFinished(() => paged.stop());
    const pagedUrl = `${paged.url}pub/tree/`;
    await run("wget", ...WGET_MIRROR, pagedUrl);
    expect(withWgetNamesMended(await readTree("copy"))).toEqual(small);

    await run("rclone", "copy", "--http-url", pagedUrl, ":http:", "rclone");
    await run("lftp", "-c", `set net:max-retries 2; open ${pagedUrl}; mirror . lftp`);
    for (const copy of ["rclone", "lftp"]) {
      expect(Object.keys(await readTree(copy)).toSorted(), copy).toEqual([".dotfile", "50%.txt"]);
    }
    expect(await findWithFsspec(pagedUrl)).toEqual([".dotfile", "50%.txt"]);
  });
});
