// D1 on Node's SQLite: as a binding, and as a part of the mock of Cloudflare's API.
import { DatabaseSync } from "node:sqlite";

export function memoryD1() {
  const sqlite = new DatabaseSync(":memory:");
  const all = (sql: string, params: string[] = []) =>
    sqlite
      .prepare(sql)
      .all(...params)
      .map((row) => ({ ...row }));
  const d1 = {
    calls: 0,
    fault: undefined as "fail" | "stall" | undefined,
    all,
    /** A table's rows, each as a list of its values. */
    rows: (table: string) => all(`SELECT * FROM r2serve_${table}`).map(Object.values),
    rowsWritten: () => Number(all("SELECT total_changes() AS n")[0].n),
    prepare: (sql: string) => ({ bind: (...params: string[]) => ({ sql, params }) }),
    async batch(statements: Array<{ sql: string; params?: string[] }>) {
      d1.calls++;
      if (d1.fault === "stall") await new Promise(() => {});
      if (d1.fault === "fail") throw new Error("D1_ERROR: Exceeded maximum DB size");
      return statements.map(({ sql, params }) => ({ results: all(sql, params) }));
    },
  };
  return d1;
}

export interface Database {
  uuid: string;
  name: string;
  jurisdiction?: string;
  d1: ReturnType<typeof memoryD1>;
}

export function d1Routes(databases: Database[], refuse: (status: number, code: number) => never) {
  const find = (id: string) =>
    databases.find(({ uuid, name }) => id === uuid || id === name) ?? refuse(404, 7404);
  return {
    "GET d1/database/:id": ({ id }) => ({ ...find(id), d1: undefined }),
    "POST d1/database"({ body }) {
      if (databases.some(({ name }) => name === body.name)) refuse(400, 7502);
      const uuid = `00000000-0000-4000-8000-${String(databases.length).padStart(12, "d")}`;
      databases.push({ ...body, uuid, d1: memoryD1() });
      return { ...body, uuid };
    },
    "POST d1/database/:id/query": ({ id, body }) => find(id).d1.batch([body]),
  };
}
