// Arguments of cloudflare/cloudflare 5.22.0 and their types. "!" marks a required one; every
// resource also requires account_id. Optional ones that the module has no use for are left out.
const providerArguments = {
  cloudflare_r2_bucket: { name: "string!", jurisdiction: "string" },
  cloudflare_d1_database: {
    name: "string!",
    jurisdiction: "string",
    read_replication: "object",
    "read_replication.mode": "string!",
  },
  cloudflare_queue: { queue_name: "string!" },
  cloudflare_r2_bucket_event_notification: {
    bucket_name: "string!",
    queue_id: "string!",
    jurisdiction: "string",
    rules: "list!",
    "rules.actions": "list!",
    "rules.description": "string",
    "rules.prefix": "string",
    "rules.suffix": "string",
  },
  cloudflare_workers_script: {
    script_name: "string!",
    compatibility_date: "string",
    content_file: "string",
    content_sha256: "string",
    main_module: "string",
    bindings: "list",
    "bindings.name": "string!",
    "bindings.type": "string!",
    "bindings.bucket_name": "string",
    "bindings.id": "string",
    "bindings.json": "string",
    "bindings.jurisdiction": "string",
    "bindings.namespace_id": "string",
    "bindings.text": "string",
    "bindings.simple": "object",
    "bindings.simple.limit": "number!",
    "bindings.simple.period": "number!",
    observability: "object",
    "observability.enabled": "boolean!",
    "observability.head_sampling_rate": "number",
    "observability.logs": "object",
    "observability.logs.head_sampling_rate": "number",
    "observability.logs.enabled": "boolean!",
    "observability.logs.invocation_logs": "boolean!",
  },
  cloudflare_queue_consumer: {
    queue_id: "string!",
    type: "string!",
    script_name: "string",
    dead_letter_queue: "string",
    settings: "object",
    "settings.batch_size": "number",
    "settings.max_retries": "number",
    "settings.max_wait_time_ms": "number",
  },
  cloudflare_workers_cron_trigger: {
    script_name: "string!",
    schedules: "list!",
    "schedules.cron": "string!",
  },
  cloudflare_workers_custom_domain: { hostname: "string!", service: "string!", zone_id: "string" },
  cloudflare_workers_script_subdomain: {
    script_name: "string!",
    enabled: "boolean!",
    previews_enabled: "boolean",
  },
};

/** What the provider would refuse in a resource's arguments. */
export function argumentProblems(resourceType: string, given: object, prefix = ""): string[] {
  const known = { account_id: "string!", ...providerArguments[resourceType] };
  const missing = Object.keys(known)
    .filter((path) => path.startsWith(prefix) && known[path].endsWith("!"))
    .filter(
      (path) => !path.includes(".", prefix.length) && given[path.slice(prefix.length)] == null,
    )
    .map((path) => `${path} is missing`);
  const wrong = Object.entries(given).flatMap(([name, value]) => {
    const path = prefix + name;
    if (!(path in known)) return [`${path} is unknown`];
    if (value === null) return [];
    const type = Array.isArray(value) ? "list" : typeof value;
    if (known[path].replace("!", "") !== type) return [`${path} cannot be a ${type}`];
    return [value]
      .flat()
      .filter((item) => typeof item === "object")
      .flatMap((item) => argumentProblems(resourceType, item, `${path}.`));
  });
  return [...missing, ...wrong];
}
