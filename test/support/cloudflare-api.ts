import { buffer } from "node:stream/consumers";
import { listen } from "./publishing.ts";

export const TOKEN = "made-up-token";

/** As much of Cloudflare's API as `setup` and `wrangler deploy` use, with its refusals. `fault` may spoil a call. */
export async function startCloudflareApi(tokenId = "token-id") {
  const state = { buckets: [] as string[], queues: [], rules: {} as Record<string, object[]> };
  const error = (status: number, code: number) => ({ status, code });

  function deployment(route: string, body) {
    const name = route.split("/").at(-1)!;
    if (/^PUT workers\/scripts\/[^/]+$/.test(route)) {
      if (api.isR2Off) return error(403, 10_136);
      api.uploaded = body;
    } else if (route.startsWith("GET workers/services/")) {
      return api.workers.includes(name) ? { result: { id: name } } : error(404, 10_090);
    } else if (route === "GET workers/subdomain" && !api.hasSubdomain) return error(404, 10_007);
    else if (route.endsWith("/secrets")) return { result: [] };
    else if (route.endsWith("/domains/changeset")) {
      return { result: { added: [], removed: [], updated: [], conflicting: [] } };
    }
    return {
      result: {
        deployments: [],
        bindings: [],
        subdomain: "ours",
        enabled: true,
        previews_enabled: false,
      },
    };
  }

  function answer(call: string, query: URLSearchParams, place: string, body) {
    const { buckets, queues, rules } = state;
    if (call === "GET /accounts") return { result: [{ id: "acc", name: "Ours" }] };
    if (call === "GET /user/tokens/verify") return { result: { id: tokenId, status: "active" } };
    const route = call.replace("/accounts/acc/", "");
    if (/ workers\/|\/consumers/.test(route)) return deployment(route, body);
    if (api.isR2Off && route.includes(" r2/")) return error(403, 10_042);
    if (/^GET r2\/buckets\/[^/]+\/objects$/.test(route)) {
      if (!buckets.includes(place + route.split("/")[2])) return error(404, 10_006);
      const keys = api.objects.filter((key) => key.startsWith(query.get("prefix") ?? ""));
      return { result: keys.slice(0, Number(query.get("per_page"))).map((key) => ({ key })) };
    }
    if (route === "POST r2/buckets") {
      if (buckets.includes(place + body.name)) return error(409, 10_004);
      return { result: { name: buckets.push(place + body.name) } };
    }
    if (route === "GET queues") {
      return {
        result: queues.filter(({ queue_name }) => query.getAll("name").includes(queue_name)),
      };
    }
    if (route === "POST queues") {
      if (queues.some(({ queue_name }) => queue_name === body.queue_name))
        return error(409, 11_009);
      queues.push({ ...body, queue_id: `id${queues.length}`, consumers: [] });
      return { result: queues.at(-1) };
    }
    const [, bucket, events, id] =
      /^\w+ (?:r2\/buckets|event_notifications\/r2)\/([^/]+)(\/configuration)?(?:\/queues\/(.+))?$/.exec(
        route,
      ) ?? [];
    if (!bucket) return error(404, 7003);
    if (!buckets.includes(place + bucket)) return error(404, events ? 10_085 : 10_006);
    if (!events) return { result: { name: bucket } };
    if (!id) {
      const all = Object.entries(rules).map(([queueName, own]) => ({ queueName, rules: own }));
      return all.length > 0 ? { result: { bucketName: bucket, queues: all } } : error(404, 11_015);
    }
    const own = (rules[queues.find(({ queue_id }) => queue_id === id).queue_name] ??= []);
    const taken = own.flatMap(({ actions }) => actions);
    if (body.rules[0].actions.some((action) => taken.includes(action))) return error(409, 11_020);
    own.push(...body.rules);
    return { result: null };
  }

  const { origin, stop } = await listen(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    const call = `${request.method} ${pathname}`;
    const bytes = await buffer(request);
    const body = request.headers["content-type"]?.includes("json")
      ? JSON.parse(String(bytes) || "null")
      : bytes;
    const jurisdiction = request.headers["cf-r2-jurisdiction"];
    if (request.method !== "GET") api.writes.push(call);
    const fault = api.fault?.(call);
    const {
      status = 200,
      code,
      result,
    } = request.headers.authorization !== `Bearer ${TOKEN}` || fault === "deny"
      ? error(403, 10_000)
      : answer(call, searchParams, jurisdiction ? `${jurisdiction}:` : "", body);
    if (fault === "lost") return response.destroy();
    const errors = code ? [{ code, message: "Refused" }] : [];
    response
      .writeHead(status)
      .end(JSON.stringify({ success: !code, errors, messages: [], result }));
  });
  const api = {
    state,
    /** The form with the Worker's modules. */
    uploaded: undefined as Buffer | undefined,
    /** The Workers that were there from the start. */
    workers: [] as string[],
    /** The keys in every bucket. */
    objects: [] as string[],
    isR2Off: false,
    hasSubdomain: true,
    writes: [] as string[],
    fault: undefined as ((call: string) => "deny" | "lost" | undefined) | undefined,
    env: { CLOUDFLARE_API_BASE_URL: origin, CLOUDFLARE_API_TOKEN: TOKEN },
    stop,
  };
  return api;
}
