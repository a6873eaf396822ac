/** The oldest Node that Wrangler and Miniflare run on. */
export const OLDEST_NODE = "22.19";

export const canRunWrangler = (nodeVersion: string = process.versions.node): boolean =>
  nodeVersion.localeCompare(OLDEST_NODE, "en", { numeric: true }) >= 0;
