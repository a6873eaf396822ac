import { numbered } from "../releases/stored-release.ts";

export interface Visit {
  path: string;
  range?: string;
  /** Asks with the ETag of the last answer for this path. */
  revalidates?: boolean;
}

export interface Workload {
  files: Record<string, string | Uint8Array>;
  /** One period's requests. The first period is not counted, so that caches are as they usually are. */
  visits: Visit[];
  gapMillis: number;
  /** From the start of one period to the next. */
  periodMillis: number;
  isolates: number;
}

const DAY = 86_400_000;
const withOwnContent = (paths: string[]) => Object.fromEntries(paths.map((path) => [path, path]));
const steady = (visits: Visit[]) => ({
  visits,
  gapMillis: 250,
  periodMillis: visits.length * 250,
  isolates: 4,
});
const scans = [
  (n) => `/x${n}.php`,
  (n) => `/wp-${n}/setup.php`,
  () => "/.env",
  (n) => `/admin${n}`,
];

const website: Workload = {
  files: withOwnContent([
    ...numbered(200, (n) => `p${n}/index.html`),
    ...numbered(200, (n) => `images/${n}.png`),
    ...numbered(10, (n) => `assets/${n}.js`),
  ]),
  ...steady(
    Array.from({ length: 1000 }, (_, n) => [
      { path: `/p${(n * 7) % 200}/` },
      { path: `/images/${(n * 7) % 200}.png` },
      { path: `/assets/${n % 10}.js` },
      { path: `/assets/${n % 10}.js`, revalidates: true },
      { path: scans[n % scans.length](n) },
    ]).flat(),
  ),
};

const folders = numbered(500, (n) => `pool/${n}/`);

const mirror: Workload = {
  // Over the size that an isolate keeps of a release, as archives are.
  files: Object.fromEntries(
    folders.flatMap((folder, at) =>
      numbered(20, (n) => `${folder}${n}.tar.gz`).map((path, n) => [
        path,
        n === 0 && at % 5 === 0 ? path.padEnd(300_000) : path,
      ]),
    ),
  ),
  visits: ["", "pool/", ...folders].flatMap((folder, at) => [
    { path: `/${folder}` },
    ...(at >= 2 && (at - 2) % 5 === 0 ? [{ path: `/${folder}0.tar.gz` }] : []),
  ]),
  gapMillis: 100,
  periodMillis: DAY,
  isolates: 1,
};

const tiles: Workload = {
  files: { "map.pmtiles": new Uint8Array(4_000_000) },
  ...steady(
    Array.from({ length: 2000 }, (_, n) => {
      const start = ((n * 37) % 1000) * 4000;
      return { path: "/map.pmtiles", range: `bytes=${start}-${start + 3999}` };
    }),
  ),
};

export const workloads = {
  "website with scanners": website,
  "mirror, crawled daily": mirror,
  tiles,
};
