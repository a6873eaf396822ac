import { randomBytes } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it, type TestContext } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { sha256 } from "../support/site.ts";
import { below, scratchFor } from "./client.ts";

const JAVA_UNZIP = `import java.nio.file.*;
import java.util.zip.*;
class Unzip {
  public static void main(String[] args) throws Exception {
    var zip = new ZipInputStream(Files.newInputStream(Path.of("a.zip")));
    for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) {
      Path path = Path.of("out", entry.getName());
      Files.createDirectories(path.getParent());
      Files.copy(zip, path);
    }
  }
}`;

/** Each unpacks "a.zip" into "out". */
const readers = [
  ["unzip", "-q", "a.zip", "-d", "out"],
  ["7zz", "x", "-oout", "a.zip"],
  ["bsdtar", "-xf", "a.zip", "-C", "out"],
  ["python3", "-m", "zipfile", "-e", "a.zip", "out"],
  ["java", "Unzip.java"],
];

const MIB = 2 ** 20;
// The large file goes up in two parts.
const files = { "a.txt": "a", empty: "", "sub/é 🌱.txt": "b", "sub/large": randomBytes(9 * MIB) };
const digests = (tree) =>
  Object.entries(tree)
    .map(([path, body]) => [path, sha256(body)])
    .toSorted();

let cli: Awaited<ReturnType<typeof installCli>>;
beforeAll(async () => void (cli = await installCli()));
afterAll(() => cli.remove());

async function unpack(context: TestContext, zip: Buffer, [program, ...args]: string[]) {
  const scratch = await scratchFor(context, program);
  await scratch.write({ "a.zip": zip, "Unzip.java": JAVA_UNZIP });
  await mkdir(join(scratch.home, "out"));
  await scratch.run(program, ...args);
  return digests(await scratch.readTree("out"));
}

describe.for([false, true])("with releases %s", (hasReleases) => {
  const config = { listings: { zip: true }, releases: hasReleases && { maxAge: 0 } };
  let site: Awaited<ReturnType<typeof startS3Site>>;
  beforeAll(async () => void (site = await startS3Site({ config })));
  afterAll(() => site.stop());

  /** Gives the zip of the published folder. */
  async function publish(context: TestContext, tree: object) {
    const { write, home } = await scratchFor(context);
    await write({ "effect-r2-serve.json": JSON.stringify(config), ...below("site/d/", tree) });
    const result = await cli.run(["publish", "site", "--to", site.proxy.url], {
      cwd: home,
      env: site.env,
    });
    expect(result).toMatchObject({ status: 0 });
    return site.get("/d/?format=zip");
  }

  it("five readers unpack a published folder's zip", async (context) => {
    const { bytes, headers } = await publish(context, files);
    expect(headers["content-length"]).toBe(String(bytes.length));
    for (const reader of readers)
      expect(await unpack(context, bytes, reader), reader[0]).toEqual(digests(below("d/", files)));
  });

  it.for([
    ["curl", ["--fail", "--continue-at", "-"], [], 33],
    ["aria2c", ["--continue", "--max-tries=1"], ["--continue", "--always-resume=false"], 8],
  ] as const)(
    "%s resumes a zip, but not across a publish",
    async ([program, resume, afresh, exitCode], context) => {
      const { attempt, run, read, write } = await scratchFor(context, program);
      const { bytes, headers } = await publish(context, files);
      const rest = [
        "--header",
        `If-Range: ${headers.etag}`,
        "-o",
        "a.zip",
        `${site.url}d/?format=zip`,
      ];
      // The local bytes differ from the zip's, so a download that started over would show.
      const start = Buffer.alloc(3 * MIB, "local");
      await write({ "a.zip": start });
      await run(program, ...resume, ...rest);
      expect(sha256(await read("a.zip"))).toBe(
        sha256(Buffer.concat([start, bytes.subarray(start.length)])),
      );

      const changed = await publish(context, { ...files, "a.txt": "A" });
      await write({ "a.zip": start });
      expect((await attempt(program, ...resume, ...rest)).code).toBe(exitCode);
      await run(program, ...afresh, ...rest);
      expect(sha256(await read("a.zip"))).toBe(sha256(changed.bytes));
    },
  );

  it.runIf(!hasReleases)("all but Java unpack a zip with another tool's files", async (context) => {
    for (const [key, body] of Object.entries(below("e/", files))) await site.bucket.put(key, body);
    const { bytes, headers } = await site.get("/e/?format=zip");
    expect(headers).toMatchObject({
      "content-length": String(bytes.length),
      "accept-ranges": "none",
    });
    for (const reader of readers.slice(0, -1))
      expect(await unpack(context, bytes, reader), reader[0]).toEqual(digests(below("e/", files)));
  });

  it.runIf(!hasReleases)("a script that is stored gzipped unpacks as .gz", async (context) => {
    const stored = gzipSync("script");
    await site.bucket.put("f/app.js", stored, { httpMetadata: { contentEncoding: "gzip" } });
    const { bytes } = await site.get("/f/?format=zip");
    expect(await unpack(context, bytes, readers[0])).toEqual(digests({ "f/app.js.gz": stored }));
  });

  it.runIf(hasReleases)("curl reports a zip that broke off", async (context) => {
    const { attempt } = await scratchFor(context, "curl");
    await publish(context, files);
    await site.bucket.delete(`.__releases__/content/${sha256(files["sub/large"])}`);
    const { code } = await attempt("curl", "--fail", "-o", "a.zip", `${site.url}d/?format=zip`);
    // 18 is a transfer that ended early, and 56 a connection that was reset.
    expect([18, 56]).toContain(code);
  });
});
