// Each call of a deploy fails in turn: to Cloudflare's API, from `deploy` or from Wrangler, and to the bucket.
import { expect, it } from "vitest";
import { sha256 } from "../../support/site.ts";
import { startAccount } from "./account.ts";

const users = [{ username: "ann", passwordSha256: sha256("secret") }];
const guarding = (...folders: string[]) =>
  folders.map((folder) => ({ source: `/${folder}{/*path}`, users }));

const domain = { pattern: "docs.example.com", custom_domain: true };
const previews = { pattern: "*-docs.example.com/*", zone_name: "example.com" };
const events = { triggers: { crons: ["0 * * * *"] }, queues: { consumers: [{ queue: "events" }] } };
const before = { "index.html": "old", "staff/pay.txt": "secret" };
const after = { "index.html": "new", "staff/pay.txt": "secret", "hr/plan.txt": "secret" };

/** Names a call in the same way in every run: without ids and hashes, and with its turn. */
function callNamer() {
  const counts = new Map<string, number>();
  return (call: string) => {
    const name = call.replace(/[\w-]{15,}/g, (word) => (/\d/.test(word) ? "ID" : word));
    counts.set(name, (counts.get(name) ?? 0) + 1);
    return `${name} #${counts.get(name)}`;
  };
}

it.concurrent.for([
  { name: "first", config: { releases: true }, wrangler: { routes: [domain, previews] } },
  { name: "second", config: {}, wrangler: { routes: [domain], ...events } },
])(
  "a $name deploy discloses nothing, says what is live, and is finished by the next",
  { timeout: 900_000 },
  async ({ name, config, wrangler }, { onTestFinished }) => {
    const account = await startAccount();
    onTestFinished(account.stop);
    const { api, store, run, visit } = account;
    if (name === "second") {
      account.write({ auth: guarding("staff") }, before, wrangler);
      expect([(await run(["setup"])).status, (await run(["deploy"])).status]).toEqual([0, 0]);
      api.state.workers.site.crons = [];
    }
    account.write({ ...config, auth: guarding("staff", "hr") }, after, wrangler);
    const reset = await account.snapshot();

    async function deploy(failing?: string, fault = "fail") {
      const calls: string[] = [];
      const nameOf = callNamer();
      const fails = (call: string) => calls.push(nameOf(call)) && calls.at(-1) === failing;
      api.fault = (call) => (fails(call) ? fault : undefined);
      store.intercept = ({ kind, key }) => (fails(`${kind} ${key}`) ? "deny" : undefined);
      return { ...(await run(["deploy"])), calls };
    }
    const isNewWorker = () => api.liveBindings("site")?.R2_SERVE_CONFIG.json.auth.length === 2;
    const state = async () => ({
      isNewWorker: isNewWorker(),
      pages: await visit("/", "/staff/pay.txt", "/hr/plan.txt"),
      addresses: { ...api.state.domains, ...api.state.routes },
      crons: api.state.workers.site?.crons ?? [],
      consumers: api.state.queues.flatMap(({ consumers }) => consumers).length,
    });
    const finished = {
      isNewWorker: true,
      pages: ["new", 401, 401],
      addresses: Object.fromEntries(wrangler.routes.map(({ pattern }) => [pattern, "site"])),
      crons: wrangler.triggers?.crons ?? [],
      consumers: wrangler.queues ? 1 : 0,
    };

    const { calls, output } = await deploy();
    expect(await state(), output).toEqual(finished);
    // The calls that make a version live may also take effect, and then report a failure.
    const switches = calls.filter((call) =>
      /^(?:PUT .*scripts\/site|POST .*deployments) /.test(call),
    );
    expect([calls.length > 20, switches.length]).toEqual([true, 1]);

    const rerun = new Set<string>();
    for (const [call, fault] of [...calls.map((one) => [one, "fail"]), [switches[0], "late"]]) {
      await reset();
      const failed = await deploy(call, fault);
      const where = `${call} (${fault}):\n${failed.output}`;
      expect(failed.calls, where).toContain(call);
      const left = await state();
      expect(left.pages, where).not.toContain("secret");
      // Some calls are only tried, such as the one that deletes a draft.
      if (failed.status === 0) {
        expect(left, where).toEqual(finished);
        continue;
      }
      const said = left.isNewWorker
        ? /new version of the Worker "site" is live[^]*"deploy" again/
        : /Nothing was changed|Nothing is live|earlier version of the Worker "site" is still live|Worker was not deployed/;
      expect(failed.output, where).toMatch(said);
      if (failed.output.includes("Nothing was changed")) expect(api.writes, where).toEqual([]);
      // A domain never leads to a Worker that has no files yet.
      if (name === "first" && left.isNewWorker) expect(left.pages[0], where).toBe("new");

      // From the same state, the next deploy does the same.
      const nameOf = callNamer();
      const versions = api.state.workers.site?.versions.length;
      const key = JSON.stringify([left, versions, (await account.keys()).map(nameOf).sort()]);
      if (rerun.has(key)) continue;
      rerun.add(key);
      const again = await deploy();
      expect([again.status, await state()], where + again.output).toEqual([0, finished]);
    }
  },
);
