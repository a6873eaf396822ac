// KV's part of the mock of Cloudflare's API.

export interface Namespace {
  id: string;
  title: string;
  records: Map<string, string>;
}

export function kvRoutes(namespaces: Namespace[], refuse: (status: number, code: number) => never) {
  const recordsOf = (id: string) =>
    (namespaces.find((one) => one.id === id) ?? refuse(404, 10_013)).records;
  return {
    "GET storage/kv/namespaces"({ query }) {
      const [page, size] = [Number(query.get("page") ?? 1), Number(query.get("per_page") ?? 20)];
      return namespaces
        .slice((page - 1) * size, page * size)
        .map(({ id, title }) => ({ id, title }));
    },
    "POST storage/kv/namespaces"({ body: { title } }) {
      if (namespaces.some((one) => one.title === title)) refuse(400, 10_014);
      const id = `kv${namespaces.length}`;
      namespaces.push({ id, title, records: new Map() });
      return { id, title };
    },
    // A string is sent as it is, which lets this answer have `result_info`.
    "GET storage/kv/namespaces/:id/keys"({ id, query }) {
      const names = [...recordsOf(id).keys()].toSorted();
      const start = Number(query.get("cursor"));
      const result = names.slice(start, start + 1000).map((name) => ({ name }));
      const cursor = start + 1000 < names.length ? String(start + 1000) : "";
      return JSON.stringify({ success: true, result, result_info: { cursor } });
    },
    "GET storage/kv/namespaces/:id/values/:key": ({ id, key }) =>
      recordsOf(id).get(decodeURIComponent(key)) ?? refuse(404, 10_009),
    "PUT storage/kv/namespaces/:id/values/:key": ({ id, key, body }) =>
      recordsOf(id).set(decodeURIComponent(key), String(body)) && {},
    "DELETE storage/kv/namespaces/:id/values/:key"({ id, key }) {
      recordsOf(id).delete(decodeURIComponent(key));
      return null;
    },
  };
}
