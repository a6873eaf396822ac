import type { scratchFor } from "./client.ts";

/** Points apt, in this scratch folder, at one flat repository. */
export async function aptIn(
  { home, env, run, write }: Awaited<ReturnType<typeof scratchFor>>,
  url: string,
) {
  // With `Dir` moved, apt reads none of this machine's sources, settings or state.
  env.APT_CONFIG = `${home}/apt.conf`;
  await write({
    "apt.conf": `Dir "${home}/root/";
      Dir::State::status "${home}/root/status";
      APT::Sandbox::User "";
      APT::Update::Error-Mode "any";
      Acquire::http::Proxy "DIRECT";`,
    "root/status": "",
    "root/etc/apt/sources.list": `deb [trusted=yes] ${url} ./\n`,
    "root/etc/apt/preferences.d/.keep": "",
    "root/var/lib/apt/lists/partial/.keep": "",
    "root/var/cache/apt/archives/partial/.keep": "",
    "repo/.keep": "",
  });

  return {
    /** Adds this version of libdemo++ to the folder "repo", and makes its indexes anew. */
    async build(version: string) {
      await write({
        "package/DEBIAN/control": `Package: libdemo++\nVersion: ${version}\nArchitecture: all\nMaintainer: Test <test@files.test>\nDescription: A test package\n`,
        "package/usr/share/demo/version": version,
      });
      await run("chmod", "-R", "u=rwX,go=rX", "package");
      await run("dpkg-deb", "--root-owner-group", "--build", "package", "repo");
      const index = "apt-ftparchive packages . > Packages && gzip -kf Packages";
      const release = "apt-ftparchive release . > ../Release && mv ../Release .";
      await run("sh", "-c", `cd repo && rm -f Release && ${index} && ${release}`);
    },
  };
}
