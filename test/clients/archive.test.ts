// An archive that grows, with real processes on both sides: build jobs, and the clients that download.
import { afterAll, beforeAll, expect, it, type TestContext } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { aptIn } from "./apt.ts";
import { below, scratchFor } from "./client.ts";
import { commandsIn, readRecipe } from "./recipe.ts";

let cli: Awaited<ReturnType<typeof installCli>>;
beforeAll(async () => void (cli = await installCli()));
afterAll(() => cli.remove());

const GUIDE = "guides/archive.md";
const config = { ...readRecipe("Set up the site", GUIDE).config, releases: { maxAge: 0 } };

async function archiveFor(context: TestContext, ...programs: string[]) {
  const scratch = await scratchFor(context, ...programs);
  const site = await startS3Site({ config });
  context.onTestFinished(() => site.stop());
  await scratch.write({ "effect-r2-serve.json": JSON.stringify(config) });
  function attempt(line: string) {
    const args = line.replace("https://files.example.com", site.url.origin).split(" ");
    const to = args[0] === "doctor" ? [] : ["--to", site.proxy.url];
    return cli.run([...args, ...to], { cwd: scratch.home, env: site.env });
  }
  async function command(line: string) {
    const result = await attempt(line);
    expect(result.status, `${line}\n${result.stdout}${result.stderr}`).toBe(0);
    return result.stdout;
  }
  async function names(path: string) {
    const { entries } = await (await fetch(new URL(`${path}?format=json`, site.url))).json();
    return entries.map(({ name }) => name);
  }
  return { ...site, scratch, attempt, command, names };
}

/** One block of the guide's commands, as lines for `command`. */
const linesOf = (title: string, block = 0) =>
  commandsIn(title, GUIDE)[block].trim().replaceAll("npx effect-r2-serve ", "").split("\n");

it("the guide's commands lead to a checked live site, and undo its mistakes", async (context) => {
  const { scratch, command, attempt, names, get } = await archiveFor(context);
  const ids: Record<string, string> = {};
  async function runSection(title: string, block = 0) {
    let printed = "";
    for (const line of linesOf(title, block))
      printed += await command(line.replace(/\d{8}-\d{6}/, (id) => ids[id]));
    return printed;
  }
  const publishDocs = async () => JSON.parse(await command("publish --json")).release;
  await scratch.write({
    "public/README.md": "good",
    "public/install.html": "install",
    "dist/app.tgz": "app",
    "tides.parquet": "tides",
    "customers.csv": "customers",
  });
  ids["20260130-090000"] = await publishDocs();
  await scratch.write({ "public/README.md": "bad" });
  ids["20260131-093000"] = await publishDocs();

  const added = await runSection("Add a version or a data set");
  expect(added).toMatch(/\/dl\/latest leads to \/dl\/v1.2.3\.\nRelease \S+ is live/);
  for (const check of ["bytes", "slash", "aliases"]) expect(added).toMatch(`ok    ${check}`);
  await runSection("Undo a mistake");
  expect((await get("/README.md")).text).toBe("good");

  // A deploy leaves the versions, the data and the alias alone.
  await scratch.run("rm", "public/install.html");
  await publishDocs();
  expect(await runSection("Undo a mistake", 1)).toMatch("/install.html was dropped by release");
  expect(await names("/")).toEqual(["data", "dl", "install.html", "README.md"]);
  expect(await names("/dl/")).toEqual(["latest", "v1.2.3"]);

  await command("publish customers.csv --into /data");
  const [purge] = linesOf("Undo a mistake", 2);
  expect((await attempt(purge)).stderr).toMatch("add --allow purge");
  expect(await command(`${purge} --allow purge`)).toMatch(/Erased 1 object[^]*for 7 days/);
  expect(await names("/data/")).toEqual(["tides.parquet"]);

  // The same commands pass for a patch, which leaves the alias where it is.
  let patched = "";
  for (const line of linesOf("Add a version or a data set"))
    patched += await command(line.replace("v1.2.3", "v1.1.9"));
  expect(patched).toMatch(/ok +aliases +\/dl\/latest\/ stays at the later \/dl\/v1.2.3\//);
  expect((await attempt("alias /dl/latest /dl/v1.1.9")).stderr).toMatch("--allow older");
  await command("alias /dl/latest /dl/v1.1.9 --if-newer");
  expect((await get("/dl/latest/")).headers.location).toBe("/dl/v1.2.3/");

  const wrong = await attempt("doctor https://files.example.com dist --into /v2.0 --alias latest");
  expect(wrong).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/FAIL +bytes[^]*FAIL +aliases/),
  });
  expect(wrong.stdout).toMatch(/Fix: .*publish" with the same folder and --into/);
  expect(wrong.stdout).not.toMatch(/publish", and deploy|publish --delete/);
}, 240_000);

it("the guide's backup restores the site, with its history", async (context) => {
  const { scratch, command, bucket, get, s3 } = await archiveFor(context, "rclone");
  const remote = {
    type: "s3",
    provider: "Cloudflare",
    access_key_id: s3.accessKeyId,
    secret_access_key: s3.secretAccessKey,
    no_check_bucket: "true",
  };
  const url = new URL(s3.url);
  const name = url.pathname.split("/").at(-1);
  for (const [key, value] of Object.entries({ ...remote, endpoint: new URL(".", url).href }))
    scratch.env[`RCLONE_CONFIG_R2_${key.toUpperCase()}`] = value;
  const [backUp, restore] = commandsIn("Back up and restore", GUIDE).map((block) =>
    block.replaceAll("my-archive", name),
  );
  for (const text of ["one", "two"]) {
    await scratch.write({ "public/a": text });
    await command("publish");
  }
  await scratch.run("sh", "-ec", backUp);
  await bucket.delete((await bucket.list()).objects.map(({ key }) => key));
  await scratch.run("sh", "-ec", restore);
  expect((await get("/a")).text).toBe("two");
  await command("releases rollback");
  await command("releases export production copy");
  expect(await scratch.readTree("copy")).toEqual({ a: Buffer.from("one") });
}, 120_000);

it("the guide withdraws a package from apt", async (context) => {
  const { scratch, command, url } = await archiveFor(
    context,
    "apt-get",
    "apt-ftparchive",
    "dpkg-deb",
  );
  const apt = await aptIn(scratch, `${url.origin}/apt/`);
  const [publish] = linesOf("Withdraw a package from apt");
  async function offered() {
    await command(publish);
    await scratch.run("apt-get", "update");
    return /Candidate: (.*)/.exec(
      (await scratch.run("apt-cache", "policy", "libdemo++")).stdout,
    )[1];
  }
  await apt.build("1.0");
  await apt.build("2.0");
  expect(await offered()).toBe("2.0");
  await scratch.run("sh", "-c", "rm repo/*2.0*");
  await apt.build("1.0");
  expect(await offered()).toBe("1.0");
  expect(await command("ls /apt")).not.toMatch("_2.0");
}, 120_000);

it("a path that a Windows shell has changed is refused", async (context) => {
  const { scratch, attempt, proxy } = await archiveFor(context);
  await scratch.write({ "dist/a": "a" });
  for (const line of [
    "publish dist --into C:/Git/v1.0",
    "publish dist --into nightly\\1",
    "publish dist --into v1.0 --alias C:/Git/latest",
    "alias C:/Git/latest v1.0",
  ]) {
    expect(await attempt(line), line).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("In Git Bash"),
    });
  }
  expect(proxy.calls).toEqual([]);
});

it("a command says so if it lands elsewhere than the user may think", async (context) => {
  const { scratch, attempt, command } = await archiveFor(context);
  await scratch.write({
    "dist/a": "a",
    "based.json": JSON.stringify({ ...config, basePath: "/dl" }),
  });
  const notesOf = async (into: string) =>
    (await attempt(`publish dist --config based.json --into ${into}`)).stderr;
  expect(await notesOf("/dl/v1")).toMatch("will be at /dl/dl/v1/.");
  expect(await notesOf("/dl2")).toBe("");
  expect(await command("remove dl2 --channel prod")).toMatch("the live site stays as it is");
  expect(await command("remove dl2")).not.toMatch("preview");
});

it("eight processes add to one version at once, at one write a second to a key", async (context) => {
  const { scratch, proxy, command, names } = await archiveFor(context);
  const jobs = [..."abcdefgh"];
  const lastWrite = new Map<string, number>();
  const allHaveRead = Promise.withResolvers<void>();
  let [channelReads, throttled] = [0, 0];
  proxy.intercept = async ({ kind, key }) => {
    if (kind === "get" && key.includes("/channels/") && ++channelReads === jobs.length)
      allHaveRead.resolve();
    if (kind !== "put") return;
    // So all eight start from one release, however slowly they start up.
    await allHaveRead.promise;
    if (Date.now() - (lastWrite.get(key) ?? 0) < 1000) return (throttled++, "throttle");
    lastWrite.set(key, Date.now());
  };
  for (const job of jobs)
    await scratch.write({ [`${job}/${job}`]: job, [`${job}/shared`]: "same" });

  await Promise.all(jobs.map((job) => command(`publish ${job} --into /v1.0`)));
  expect(await names("/v1.0/")).toEqual([...jobs, "shared"]);
  expect(throttled).toBeGreaterThan(0);
  const { releases } = JSON.parse(await command("releases list --json"));
  expect(releases.map(({ files }) => files)).toEqual([9, 8, 7, 6, 5, 4, 3, 2]);
}, 120_000);

it("curl, wget and rclone get files through an alias, and their mirrors end", async (context) => {
  const { scratch, command, url } = await archiveFor(context, "curl", "wget", "rclone");
  const old = { "app.tgz": Buffer.from("old") };
  const files = { "app.tgz": Buffer.from("new"), "docs/a b+é.txt": Buffer.from("docs") };
  await scratch.write({ ...below("old/", old), ...below("new/", files) });
  await command("publish old --into v1.0 --alias latest");
  await command("publish new --into v2.0 --alias latest");
  const latest = `${url.origin}/latest/`;

  expect((await scratch.run("curl", "-fsSL", `${latest}app.tgz`)).stdout).toBe("new");
  expect((await scratch.run("curl", "-fsSL", "-r", "1-", `${latest}app.tgz`)).stdout).toBe("ew");
  expect((await scratch.run("wget", "-qO-", `${latest}docs/a b+é.txt`)).stdout).toBe("docs");
  await scratch.run("rclone", "copy", "--http-url", latest, ":http:", "one");
  expect(await scratch.readTree("one")).toEqual(files);

  const versions = { ...below("v1.0/", old), ...below("v2.0/", files) };
  await scratch.run("rclone", "copy", "--http-url", url.href, ":http:", "rclone");
  expect(await scratch.readTree("rclone")).toEqual({ ...versions, ...below("latest/", files) });
  const mirror = ["-r", "-l", "inf", "-np", "-nH", "--reject=index.html*", "-e", "robots=off"];
  await scratch.run("wget", ...mirror, "-P", "wget", url.href);
  expect(await scratch.readTree("wget")).toEqual(versions);
});

it("apt follows an alias from one repository to the next", async (context) => {
  const { scratch, command, url } = await archiveFor(
    context,
    "apt-get",
    "apt-ftparchive",
    "dpkg-deb",
  );
  const apt = await aptIn(scratch, `${url.origin}/stable/`);
  for (const version of ["1.0", "2.0"]) {
    await scratch.run("sh", "-c", "rm -f repo/* *.deb");
    await apt.build(version);
    await command(`publish repo --into v${version} --alias stable`);
    await scratch.run("apt-get", "update");
    await scratch.run("apt-get", "download", "libdemo++");
    expect((await scratch.run("sh", "-c", "dpkg-deb --field *.deb Version")).stdout).toBe(
      `${version}\n`,
    );
  }
});
