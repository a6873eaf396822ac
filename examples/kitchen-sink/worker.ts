// One site that uses most of the config.
import { createR2ServeWorker } from "effect-r2-serve";

interface Env {
  FILES: R2Bucket;
  /** Secrets: set each with `wrangler secret put`. */
  STAFF_PASSWORD: string;
  LINK_KEY: string;
}

export default createR2ServeWorker<Env>({
  bucket: "FILES",
  root: "site/",
  cleanUrls: true,
  precompressed: ["br", "gzip"],
  listings: { style: "modern", pageSize: 1000 },
  hidden: ["/downloads/*path.sig"],
  denied: [/\/\.(?!well-known\/)/],
  headers: [
    {
      source: "/assets/*path",
      headers: [{ key: "cache-control", value: "public, max-age=31536000, immutable" }],
    },
  ],
  redirects: [{ source: "/dl{/*path}", destination: "/downloads/:path", permanent: true }],
  rewrites: {
    beforeFiles: [{ source: "/latest/:file", destination: "/downloads/v2/:file" }],
    fallback: [{ source: "/app{/*path}", destination: "/app/index.html" }],
  },
  auth: [
    {
      source: "/staff{/*path}",
      realm: "Staff",
      users: [{ username: "staff", passwordEnv: "STAFF_PASSWORD" }],
      signingKeyEnv: "LINK_KEY",
    },
  ],
  errors: { 404: { key: "404.html" } },
  cors: { origins: ["https://app.example.com"] },
  edgeCache: [{ source: "/assets/*path", ttl: 300 }],
}) satisfies ExportedHandler<Env>;
