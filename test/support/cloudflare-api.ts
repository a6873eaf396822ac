// As much of Cloudflare's API as the commands and Wrangler use, with its state and its refusals.
import { buffer } from "node:stream/consumers";
import { kvRoutes, type Namespace } from "./cloudflare-kv.ts";
import { d1Routes, type Database } from "./d1.ts";
import { listen } from "./publishing.ts";

export const TOKEN = "made-up-token";

/**
 * - `deny` refuses the token, and `fail` the call itself. Neither changes anything.
 * - `late` refuses a call that took effect, and `lost` closes the connection in place of the answer.
 */
export type ApiFault = "deny" | "fail" | "late" | "lost";

const refuse = (status: number, code: number): never => {
  throw Object.assign(new Error("Refused"), { status, code });
};

const emptyAccount = () => ({
  /** A bucket in a jurisdiction is "eu:name". */
  buckets: [] as string[],
  /** By bucket: whether its r2.dev address is on, and its own domains. */
  publicAccess: {} as Record<string, { r2Dev?: boolean; domains?: object[] }>,
  queues: [],
  namespaces: [] as Namespace[],
  databases: [] as Database[],
  /** The notification rules, by queue. */
  rules: {} as Record<string, object[]>,
  /** By name. `live` has the ids of the versions that get traffic. */
  workers: {},
  zones: ["example.com"],
  /** The Worker of each custom domain. */
  domains: {} as Record<string, string>,
  /** The Worker of each route's pattern. */
  routes: {} as Record<string, string>,
  dnsRecords: [] as Array<{ name: string; type: string; isLocked?: boolean }>,
});

type Account = ReturnType<typeof emptyAccount>;

function addVersion(state: Account, name: string, bindings: object[], code: string) {
  const worker = (state.workers[name] ??= { versions: [], live: [], crons: [], from: "wrangler" });
  const id = `00000000-0000-4000-8000-${String(worker.versions.length).padStart(12, "0")}`;
  worker.versions.push({ id, bindings, code });
  return id;
}

function storageRoutes(api) {
  const state: Account = api.state;
  function bucketOf({ place, name }, code = 10_006) {
    if (api.isR2Off) refuse(403, 10_042);
    return state.buckets.includes(place + name) ? place + name : refuse(404, code);
  }
  const queueOf = (id: string) => state.queues.find(({ queue_id }) => queue_id === id);
  return {
    "POST r2/buckets"({ place, body }) {
      if (api.isR2Off) refuse(403, 10_042);
      if (state.buckets.includes(place + body.name)) refuse(409, 10_004);
      state.buckets.push(place + body.name);
      return { name: body.name };
    },
    "GET r2/buckets/:name": (call) => ({ name: bucketOf(call) }),
    "GET r2/buckets/:name/domains/managed": (call) => ({
      domain: "pub-1.r2.dev",
      enabled: state.publicAccess[bucketOf(call)]?.r2Dev ?? false,
    }),
    "GET r2/buckets/:name/domains/custom": (call) => ({
      domains: state.publicAccess[bucketOf(call)]?.domains ?? [],
    }),
    "GET queues": ({ query }) =>
      state.queues.filter(({ queue_name }) => query.getAll("name").includes(queue_name)),
    "POST queues"({ body }) {
      if (state.queues.some(({ queue_name }) => queue_name === body.queue_name))
        refuse(409, 11_009);
      state.queues.push({ ...body, queue_id: `id${state.queues.length}`, consumers: [] });
      return state.queues.at(-1);
    },
    "POST queues/:id/consumers": ({ id, body }) =>
      queueOf(id).consumers.push({ type: "worker", consumer_id: "c", script: body.script_name }),
    "PUT queues/:id/consumers/:consumer": () => ({}),
    "GET event_notifications/r2/:name/configuration"(call) {
      bucketOf(call, 10_085);
      const queues = Object.entries(state.rules).map(([queueName, rules]) => ({
        queueName,
        rules,
      }));
      return queues.length > 0 ? { bucketName: call.name, queues } : refuse(404, 11_015);
    },
    "PUT event_notifications/r2/:name/configuration/queues/:id"(call) {
      bucketOf(call, 10_085);
      const own = (state.rules[queueOf(call.id).queue_name] ??= []);
      const added = call.body.rules[0].prefix;
      const taken = own
        .filter(({ prefix = "" }) => prefix.startsWith(added) || added.startsWith(prefix))
        .flatMap(({ actions }) => actions);
      if (call.body.rules[0].actions.some((action) => taken.includes(action))) refuse(409, 11_020);
      own.push(...call.body.rules);
      return null;
    },
  };
}

function workerRoutes(api) {
  const state: Account = api.state;
  const workerOf = (name: string, code = 10_007) => state.workers[name] ?? refuse(404, code);
  const secretsOf = (name: string) =>
    state.workers[name]?.versions.at(-1).bindings.filter(({ type }) => type === "secret_text") ??
    [];

  async function upload({ name, body, contentType }) {
    if (api.isR2Off) refuse(403, 10_136);
    api.uploaded = body;
    const form = await new Response(body, { headers: { "content-type": contentType } }).formData();
    const { bindings = [], main_module } = JSON.parse(form.get("metadata"));
    // The start of the code is enough to tell one Worker from another.
    const code = (await form.get(main_module).text()).slice(0, 2000);
    return addVersion(state, name, [...bindings, ...secretsOf(name)], code);
  }
  const goLive = (name: string, ...live: string[]) =>
    Object.assign(workerOf(name), { live, from: "wrangler" });

  return {
    "GET workers/subdomain": () => (api.hasSubdomain ? { subdomain: "ours" } : refuse(404, 10_007)),
    "GET workers/services/:name": ({ name }) => ({
      id: name,
      default_environment: {
        environment: "production",
        script: { tag: name, last_deployed_from: workerOf(name, 10_090).from },
      },
    }),
    "GET workers/workers/:name": ({ name }) => ({
      subdomain: { enabled: workerOf(name).isOnWorkersDev },
    }),
    "POST workers/scripts/:name/subdomain"({ name, body }) {
      workerOf(name).isOnWorkersDev = body.enabled;
      return { enabled: body.enabled, previews_enabled: body.previews_enabled ?? false };
    },
    async "PUT workers/scripts/:name"(call) {
      const id = await upload(call);
      goLive(call.name, id);
      return { id: call.name, tag: call.name, deployment_id: id };
    },
    "POST workers/scripts/:name/versions": async (call) => ({
      id: workerOf(call.name) && (await upload(call)),
      resources: { script: { etag: "e" } },
    }),
    "GET workers/scripts/:name/versions/:id": ({ name, id }) => ({
      id,
      metadata: { created_on: "2026-01-01T00:00:00Z" },
      resources: { bindings: workerOf(name).versions.find((one) => one.id === id).bindings },
    }),
    "GET workers/scripts/:name/content/v2": ({ name }) =>
      `--b\r\ncontent-disposition: form-data; name="main"\r\n\r\n${workerOf(name).versions.at(-1).code}\r\n--b--`,
    "GET workers/scripts/:name/deployments"({ name }) {
      const { live } = workerOf(name);
      const versions = live.map((version_id) => ({ version_id, percentage: 100 / live.length }));
      return { deployments: [{ id: live.join(), versions }] };
    },
    "POST workers/scripts/:name/deployments": ({ name, body }) =>
      goLive(name, ...body.versions.map(({ version_id }) => version_id)) && {},
    "GET workers/scripts/:name/settings": ({ name }) => ({
      bindings: workerOf(name).versions.at(-1).bindings,
    }),
    "PATCH workers/scripts/:name/script-settings": () => ({}),
    "GET workers/scripts/:name/secrets": ({ name }) => workerOf(name) && secretsOf(name),
    "PUT workers/scripts/:name/secrets"({ name, body }) {
      const { bindings, code } = workerOf(name).versions.at(-1);
      const secret = { type: "secret_text", name: body.name };
      const others = bindings.filter((binding) => binding.name !== body.name);
      goLive(name, addVersion(state, name, [...others, secret], code));
      return secret;
    },
    "PUT workers/scripts/:name/schedules"({ name, body }) {
      workerOf(name).crons = body.map(({ cron }) => cron);
      return { schedules: body };
    },
  };
}

function addressRoutes(api) {
  const state: Account = api.state;
  const recordsAt = (hostname: string) =>
    state.dnsRecords.filter(({ name, type }) => name === hostname && /^(A+|CNAME)$/.test(type));
  function replace(owners: Record<string, string>, worker: string, names: string[]) {
    for (const name in owners) if (owners[name] === worker) delete owners[name];
    for (const name of names) owners[name] = worker;
    return [];
  }
  const routes = () =>
    Object.entries(state.routes).map(([pattern, script]) => ({ pattern, script }));
  return {
    "GET /zones": ({ query }) =>
      state.zones.filter((name) => name === query.get("name")).map((name) => ({ id: name, name })),
    "GET /zones/:id/dns_records": ({ query }) =>
      state.dnsRecords.filter(({ name }) => name === query.get("name")),
    "GET /zones/:id/workers/routes": routes,
    "GET workers/services/:name/environments/production/routes": ({ name }) =>
      state.workers[name] ? routes().filter(({ script }) => script === name) : refuse(404, 10_090),
    "PUT workers/scripts/:name/routes"({ name, body }) {
      const patterns = body.map(({ pattern }) => pattern);
      if (patterns.some((pattern) => (state.routes[pattern] ?? name) !== name)) refuse(409, 10_020);
      return replace(state.routes, name, patterns);
    },
    "GET workers/domains": ({ query }) =>
      Object.entries(state.domains)
        .map(([hostname, service]) => ({ hostname, service }))
        .filter((domain) => [...query].every(([key, value]) => domain[key] === value)),
    "GET workers/domains/records/:id": ({ id }) => ({
      id,
      hostname: id,
      service: state.domains[id],
    }),
    "POST workers/scripts/:name/domains/changeset": ({ name, body }) => ({
      added: body.filter(({ hostname }) => !state.domains[hostname]),
      removed: [],
      updated: body
        .filter(({ hostname }) => (state.domains[hostname] ?? name) !== name)
        .map(({ hostname }) => ({ id: hostname, hostname, modified: true })),
      conflicting: body.filter(({ hostname }) => recordsAt(hostname).length > 0),
    }),
    "PUT workers/scripts/:name/domains/records"({ name, body }) {
      const hostnames = body.origins.map(({ hostname }) => hostname);
      const inTheWay = hostnames.flatMap(recordsAt);
      if (inTheWay.some(({ isLocked }) => isLocked || !body.override_existing_dns_record))
        refuse(409, 100_117);
      const isTaken = hostnames.some((hostname) => (state.domains[hostname] ?? name) !== name);
      if (isTaken && !body.override_existing_origin) refuse(409, 100_116);
      state.dnsRecords = state.dnsRecords.filter((record) => !inTheWay.includes(record));
      return replace(state.domains, name, hostnames);
    },
  };
}

/** The account is "acc". `fault` may spoil a call, which is named as in "GET /accounts/acc/queues". */
export async function startCloudflareApi(tokenId = "token-id") {
  async function answer(call: string, details: object) {
    const route = call.replace("/accounts/acc/", "");
    for (const [pattern, handle] of Object.entries(routes)) {
      const match = new RegExp(`^${pattern.replace(/:(\w+)/g, "(?<$1>[^/]+)")}$`).exec(route);
      if (match) return handle({ ...details, ...match.groups });
    }
    return refuse(404, 7003);
  }

  const { origin, stop } = await listen(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url, "http://localhost");
    const { authorization, "content-type": contentType } = request.headers;
    const jurisdiction = request.headers["cf-r2-jurisdiction"];
    const call = `${request.method} ${pathname}`;
    const bytes = await buffer(request);
    // Wrangler sends some JSON as text/plain, so the type does not tell a KV value from JSON.
    const body =
      /multipart/.test(contentType) || pathname.includes("/values/")
        ? bytes
        : JSON.parse(String(bytes) || "null");
    // Asking for a changeset changes nothing.
    if (request.method !== "GET" && !call.endsWith("/changeset")) api.writes.push(call);
    const fault = api.fault?.(call);
    const envelope = { success: true, errors: [], messages: [], result: undefined };
    try {
      if (authorization !== `Bearer ${TOKEN}` || fault === "deny") refuse(403, 10_000);
      if (fault === "fail") refuse(409, 10_013);
      const place = jurisdiction ? `${jurisdiction}:` : "";
      envelope.result = await answer(call, { query, body, contentType, place });
      if (fault === "late") refuse(409, 10_013);
    } catch ({ status = 500, code = 0, message }) {
      response.statusCode = status;
      Object.assign(envelope, { success: false, errors: [{ code, message }], result: null });
    }
    if (fault === "lost") return response.destroy();
    response.end(typeof envelope.result === "string" ? envelope.result : JSON.stringify(envelope));
  });

  const api = {
    state: emptyAccount(),
    /** The form with the Worker's modules. */
    uploaded: undefined as Buffer | undefined,
    isR2Off: false,
    hasSubdomain: true,
    writes: [] as string[],
    fault: undefined as ((call: string) => ApiFault | undefined) | undefined,
    env: { CLOUDFLARE_API_BASE_URL: origin, CLOUDFLARE_API_TOKEN: TOKEN },
    /** Makes a Worker live. `from` is the tool that last changed it: "wrangler", "dash" or "api". */
    addWorker(name: string, { bindings = [], code = "their code", from = "wrangler" } = {}) {
      const live = [addVersion(api.state, name, bindings, code)];
      Object.assign(api.state.workers[name], { live, from });
    },
    /** The bindings of the version that is live, by name. Undefined if there is no such Worker. */
    liveBindings(name: string) {
      const { versions = [], live } = api.state.workers[name] ?? {};
      const bindings = versions.find(({ id }) => id === live[0])?.bindings;
      return bindings && Object.fromEntries(bindings.map((binding) => [binding.name, binding]));
    },
    stop,
  };
  const routes = {
    "GET /accounts": () => [{ id: "acc", name: "Ours" }],
    "GET /memberships": () => [{ account: { id: "acc", name: "Ours" } }],
    "GET /user/tokens/verify": () => ({ id: tokenId, status: "active" }),
    ...storageRoutes(api),
    ...kvRoutes(api.state.namespaces, refuse),
    ...d1Routes(api.state.databases, refuse),
    ...workerRoutes(api),
    ...addressRoutes(api),
  };
  return api;
}
