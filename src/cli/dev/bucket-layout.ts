import type { SiteSettings } from "../../domain/config/settings.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { releasesKey } from "../../domain/releases/keys.ts";
import type { ObjectStore } from "./local-bucket.ts";
import { LocalRelease } from "./local-release.ts";

const layoutOf = ({ root, releases, precompressed }: SiteSettings): string =>
  JSON.stringify([root, releases && [releases.channel, precompressed]]);

/** Where the folder's files go in the local bucket: under their own keys, or into a release. */
export class BucketLayout {
  readonly #settings: SiteSettings;
  /** By the key of the channel. */
  readonly #releases = new Map<string, { root: string; release: LocalRelease }>();

  constructor(settings: SiteSettings) {
    this.#settings = settings;
    if (settings.releases) this.addRelease(settings.root, settings.releases.channel);
  }

  get releases(): Array<LocalRelease> {
    return Array.from(this.#releases.values(), ({ release }) => release);
  }

  /** Whether a Worker with these settings finds the files where they are. */
  fits(settings: SiteSettings): boolean {
    return layoutOf(settings) === layoutOf(this.#settings);
  }

  /** False if the channel has a release already. Otherwise all files must be stored again. */
  addRelease(root: string, channel: string): boolean {
    const key = releasesKey(root, "channels", channel);
    if (this.#releases.has(key)) return false;
    const { precompressed } = this.#settings;
    this.#releases.set(key, { root, release: new LocalRelease({ root, channel, precompressed }) });
    return true;
  }

  /** Takes files by their keys, and lays them out in `bucket`. It may read a body more than once. */
  over(bucket: ObjectStore): ObjectStore {
    const { root, releases } = this.#settings;
    const isPlain = (key: string): boolean => !releases || !key.startsWith(root);
    return {
      put: async (key, size, body, metadata = {}) => {
        const { sha256 = "", mtime, crc32 } = metadata;
        for (const { root: prefix, release } of this.#releases.values()) {
          if (key.startsWith(prefix))
            await release.put(bucket, key, { sha256, size, mtime: Number(mtime), crc32 }, body);
        }
        return isPlain(key) ? bucket.put(key, size, body, metadata) : sha256;
      },
      delete: (keys) => {
        for (const release of this.releases) release.delete(keys);
        return bucket.delete(keys.filter(isPlain));
      },
    };
  }

  async commit(bucket: ObjectStore, aliases: Aliases): Promise<void> {
    for (const release of this.releases) {
      release.setAliases(aliases);
      await release.commit(bucket);
    }
  }

  /** Takes the files with these keys out of `bucket`, and the releases too. */
  async discard(bucket: ObjectStore, keys: ReadonlyArray<string>): Promise<void> {
    await this.over(bucket).delete(keys);
    for (const release of this.releases) await release.discard(bucket);
  }
}
