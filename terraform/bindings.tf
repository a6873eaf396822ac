locals {
  config_is_text = can(tostring(var.config))
  config_text    = try(tostring(var.config), jsonencode(merge(local.config_defaults, var.config)))
  config_base64  = base64encode(local.config_text)

  config_defaults = { for key, is_on in { releases = var.releases, stats = var.stats } : key => true if is_on }

  # The config as a value. From text, this drops a byte-order mark, comments and trailing commas,
  # and keeps every string whole.
  json_string     = "\"(?:[^\"\\\\]|\\\\.)*\""
  config_stripped = replace(local.config_text, "/(${local.json_string})|//[^\\r\\n]*|/\\*(?s:.*?)\\*/|^\\x{FEFF}/", "$1")
  config_value    = try(jsondecode(replace(local.config_stripped, "/(${local.json_string})|,\\s*([]}])/", "$1$2")), {})

  config_has_releases = try(local.config_value.releases == true || can(keys(local.config_value.releases)), false)
  config_has_stats    = try(local.config_value.stats == true || can(keys(local.config_value.stats)), false)

  # A sensitive name would hide every binding from the plan.
  stats_binding = nonsensitive(sensitive(try(coalesce(local.config_value.stats.binding), "STATS")))

  # Writes outside the site's root need no event.
  root        = try(trim(local.config_value.root, "/"), "")
  root_prefix = local.root == "" ? "" : "${local.root}/"

  # A variable holds 5 KB. length() counts characters, so bytes are counted through base64.
  variable_bytes = 5000
  config_fits    = length(local.config_base64) * 3 <= local.variable_bytes * 4
  config_parts = [
    for start in range(0, length(local.config_base64), local.variable_bytes) :
    substr(local.config_base64, start, local.variable_bytes) if !local.config_fits
  ]

  # The Worker checks the whole config, but only once it is live. This much is caught by the plan.
  config_keys = [
    "$schema", "auth", "basePath", "bucket", "cleanUrls", "cors", "denied", "dotfiles", "edgeCache",
    "errors", "headers", "hidden", "httpsOnly", "immutable", "indexes", "internalPrefix",
    "listings", "modified", "name", "precompressed", "publish", "redirects", "releases", "rewrites",
    "root", "siteFiles", "slashRedirect", "spa", "stats", "types",
  ]
  # An error message may not show a sensitive value, and nonsensitive() may not get any other.
  unknown_config_keys = [
    for key in nonsensitive(sensitive(try(keys(var.config), []))) : key
    if !contains(local.config_keys, key)
  ]

  # The entries differ in their attributes, and "a ? b : c" demands one type of b and c. A filtered
  # "for" gives a tuple, which does not.
  variable_bindings = concat(
    [
      for text in [local.config_text] : { name = "R2_SERVE_CONFIG", type = "json", json = text }
      if local.config_fits && !local.config_is_text
    ],
    [
      for text in [local.config_text] : { name = "R2_SERVE_CONFIG", type = "plain_text", text = text }
      if local.config_fits && local.config_is_text
    ],
    [
      for index, text in local.config_parts :
      { name = "R2_SERVE_CONFIG_PART_${index + 1}", type = "plain_text", text = text }
    ],
    [
      # Looping over the sensitive map itself would hide every binding from the plan.
      for name in nonsensitive(keys(var.secrets)) :
      { name = name, type = "secret_text", text = var.secrets[name] }
    ],
  )

  bindings = concat(
    [{
      name        = "BUCKET"
      type        = "r2_bucket"
      bucket_name = local.bucket_name
      # Unlike a bucket, a binding refuses "default".
      jurisdiction = var.jurisdiction == "default" ? null : var.jurisdiction
    }],
    local.variable_bindings,
    [for name, id in var.kv_namespaces : { name = name, type = "kv_namespace", namespace_id = id }],
    [for name in [local.stats_binding] : { name = name, type = "d1", id = cloudflare_d1_database.stats[0].id } if var.stats],
    [
      for name, limiter in var.rate_limiters : {
        name         = name
        type         = "ratelimit"
        namespace_id = limiter.namespace_id
        simple       = { limit = limiter.limit, period = limiter.period }
      }
    ],
  )
  binding_names = [for binding in local.bindings : binding.name]
}
