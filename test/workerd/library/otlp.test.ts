import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { basic, named } from "../../support/site.ts";
import { eventually, startWorker } from "../../support/workerd.ts";

const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

async function startCollector() {
  const received = [];
  const server = createServer(async (request, response) => {
    received.push(await json(request));
    response.end("{}");
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const all = (kind: string, items: string) =>
    received
      .flatMap((body) => body[`resource${kind}`] ?? [])
      .flatMap((resource) => resource[`scope${kind}`])
      .flatMap((scope) => scope[items]);
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    received,
    spans: () => all("Spans", "spans"),
    calls: (billed: string) =>
      all("Metrics", "metrics")
        .filter(({ name }) => name === "r2serve_storage_calls")
        .flatMap(({ sum }) => sum.dataPoints)
        .filter((point) => attributesOf(point).class === billed)
        .reduce((total, point) => total + Number(point.asDouble ?? point.asInt), 0),
  };
}

it("the OTLP example sends spans and counters, background work included, and no secret", async () => {
  const collector = await startCollector();
  const { get, stop, logs } = await startWorker({
    entry: "examples/otlp/worker.ts",
    objects: named("staff/pay.txt", "docs/a.txt"),
    miniflare: { bindings: { OTLP_URL: collector.url, STAFF_PASSWORD: "made-up-password" } },
  });
  onTestFinished(stop);
  const credentials = basic("staff", "made-up-password");

  expect((await get("/staff/pay.txt?signature=made-up-signature", credentials)).status).toBe(200);
  await eventually(() => collector.spans().length === 4 && collector.calls("B") === 1);
  const request = collector.spans().find(({ name }) => name === "r2serve.request");
  const children = collector.spans().filter((span) => span.parentSpanId === request.spanId);
  expect(children.map((span) => [span.name, attributesOf(span)])).toEqual([
    ["r2serve.identify", {}],
    ["r2serve.verify", { "r2serve.verdict": "allowed" }],
    ["r2serve.bucket.get", { "r2serve.key": "staff/pay.txt" }],
  ]);

  // A new listing is stored after its response has gone: 4 Class A and 3 Class B in all.
  expect((await get("/docs/")).status).toBe(200);
  await eventually(() => collector.calls("A") > 0);
  expect([collector.calls("A"), collector.calls("B")]).toEqual([4, 1 + 3]);

  const sent = JSON.stringify(collector.received);
  expect(sent).not.toContain("made-up");
  expect(sent).not.toContain(credentials.authorization.slice("Basic ".length));
  expect(logs).toEqual([]);
});
