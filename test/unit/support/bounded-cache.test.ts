import { expect, it, vi } from "vitest";
import { BoundedCache, memoize } from "../../../src/support/bounded-cache.ts";

it("holds 1,000 entries by default, and drops the least recently used", () => {
  const cache = new BoundedCache<number>();
  for (let n = 0; n < 1000; n++) cache.set(String(n), n);
  cache.set("0", 0);
  cache.set("more", 1);
  expect(["0", "1", "2", "more"].map((key) => cache.get(key))).toEqual([0, undefined, 2, 1]);
});

it("keeps within its bytes, and drops the least recently used", () => {
  const cache = new BoundedCache<number>({ maxBytes: 35_000 });
  for (const key of ["a", "b", "c", "c"]) cache.set(key, 1, 10_000);
  cache.get("a");
  cache.set("d", 1, 10_000);
  cache.set("too large", 1, 35_000);
  expect(["a", "b", "c", "d", "too large"].filter((key) => cache.get(key))).toEqual([
    "a",
    "c",
    "d",
  ]);
});

it("memoize computes a result again only after it was dropped", () => {
  const double = vi.fn((n: number) => 2 * n);
  expect([0, 1, 0, 2, 0, 1].map(memoize(double, 2))).toEqual([0, 2, 0, 4, 0, 2]);
  expect(double.mock.calls.flat()).toEqual([0, 1, 2, 1]);
});
