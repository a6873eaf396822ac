locals {
  # Read from the resource, so that whatever uses the bucket waits for it.
  bucket_name = var.create_bucket ? cloudflare_r2_bucket.bucket[0].name : var.bucket_name
  worker_name = coalesce(var.worker_name, var.bucket_name)
  queue_name  = coalesce(var.queue_name, "${local.worker_name}-events")
  bundle      = "${path.module}/worker.js"
}

resource "cloudflare_r2_bucket" "bucket" {
  count = var.create_bucket ? 1 : 0

  account_id   = var.account_id
  name         = var.bucket_name
  jurisdiction = var.jurisdiction

  lifecycle {
    # Otherwise create_bucket = false, or another name, would delete the bucket.
    prevent_destroy = true
  }
}

# r2-serve's module has these resources at these addresses.
moved {
  from = cloudflare_r2_bucket.bucket
  to   = cloudflare_r2_bucket.bucket[0]
}

moved {
  from = cloudflare_queue.events
  to   = cloudflare_queue.events[0]
}

moved {
  from = cloudflare_queue.dead_letters
  to   = cloudflare_queue.dead_letters[0]
}

moved {
  from = cloudflare_r2_bucket_event_notification.listing_cache
  to   = cloudflare_r2_bucket_event_notification.listing_cache[0]
}

moved {
  from = cloudflare_queue_consumer.worker
  to   = cloudflare_queue_consumer.worker[0]
}

# The provider cannot give a queue a jurisdiction. docs/guides/terraform.md imports ones that have it.
resource "cloudflare_queue" "events" {
  count = var.releases ? 0 : 1

  account_id = var.account_id
  queue_name = local.queue_name
}

resource "cloudflare_queue" "dead_letters" {
  count = var.releases ? 0 : 1

  account_id = var.account_id
  queue_name = coalesce(var.dead_letter_queue_name, "${local.queue_name}-dead")
}

resource "cloudflare_r2_bucket_event_notification" "listing_cache" {
  count = var.releases ? 0 : 1

  account_id   = var.account_id
  queue_id     = cloudflare_queue.events[0].queue_id
  bucket_name  = local.bucket_name
  jurisdiction = var.jurisdiction

  rules = [{
    description = "Keeps the listings of effect-r2-serve fresh"
    actions     = ["PutObject", "CopyObject", "CompleteMultipartUpload", "DeleteObject", "LifecycleDeletion"]
    prefix      = local.root_prefix
    suffix      = ""
  }]
}

resource "cloudflare_d1_database" "stats" {
  count = var.stats ? 1 : 0

  account_id = var.account_id
  name       = "${local.worker_name}-stats"
  # It holds the names of files and of visitors.
  jurisdiction = var.jurisdiction == "default" ? null : var.jurisdiction
  # Without this, the provider's next update sends a null that Cloudflare refuses.
  read_replication = { mode = "disabled" }

  lifecycle {
    # Otherwise stats = false, or another worker_name, would delete the counts.
    prevent_destroy = true
  }
}

resource "cloudflare_workers_script" "worker" {
  account_id         = var.account_id
  script_name        = local.worker_name
  compatibility_date = var.compatibility_date
  bindings           = local.bindings

  # Without main_module the file is not taken for an ES module.
  main_module    = "worker.js"
  content_file   = local.bundle
  content_sha256 = filesha256(local.bundle)

  # Cloudflare fills in a sampling rate that is left out, and the next plan would then show a change.
  # An invocation log costs more than its request, and holds each signed link.
  observability = {
    enabled            = true
    head_sampling_rate = 1
    logs               = { enabled = true, head_sampling_rate = 1, invocation_logs = false }
  }

  lifecycle {
    precondition {
      condition     = length(local.unknown_config_keys) == 0
      error_message = "The config has unknown keys: ${join(", ", local.unknown_config_keys)}. The known ones are ${join(", ", local.config_keys)}."
    }

    precondition {
      condition     = try(alltrue([for rule in var.config.auth : try(rule.custom, null) == null]), true)
      error_message = "An auth rule has \"custom\", which needs an AuthVerifier of your own. This module's Worker has none, so use library mode."
    }

    precondition {
      condition     = !var.releases || local.config_has_releases
      error_message = "releases = true needs a config that has releases on. A config that is given as text must say so itself."
    }

    precondition {
      condition     = var.stats || !local.config_has_stats
      error_message = "The config has stats on. Set stats = true, which creates the database."
    }

    precondition {
      condition     = !var.stats || local.config_has_stats || try(local.config_value.stats == false, false)
      error_message = "stats = true needs a config that has stats on. A config that is given as text must say so itself."
    }

    precondition {
      condition     = length(distinct(local.binding_names)) == length(local.binding_names)
      error_message = "Two bindings have one name. Names in secrets, kv_namespaces and rate_limiters must differ from each other, from BUCKET and from R2_SERVE_CONFIG."
    }

    precondition {
      condition     = length(local.variable_bindings) <= 128
      error_message = "A Worker holds at most 128 variables. Each secret takes one, as does each 3,750 bytes of config. Shorten the config, or use library mode."
    }
  }
}

resource "cloudflare_queue_consumer" "worker" {
  count = var.releases ? 0 : 1

  account_id        = var.account_id
  type              = "worker"
  script_name       = cloudflare_workers_script.worker.script_name
  queue_id          = cloudflare_queue.events[0].queue_id
  dead_letter_queue = cloudflare_queue.dead_letters[0].queue_name

  settings = {
    batch_size       = 100
    max_wait_time_ms = 5000
    max_retries      = 10
  }
}

# Error 10063 here means that the account has no workers.dev subdomain: open Workers & Pages in the
# dashboard once, and apply again.
# Destroying this resource leaves its schedule running, so an empty list keeps it and clears that.
resource "cloudflare_workers_cron_trigger" "reconcile" {
  count = var.releases || var.cron_schedules == null ? 0 : 1

  account_id  = var.account_id
  script_name = cloudflare_workers_script.worker.script_name
  schedules   = [for cron in var.cron_schedules : { cron = cron }]
}

resource "cloudflare_workers_custom_domain" "worker" {
  count = var.hostname == null ? 0 : 1

  account_id = var.account_id
  zone_id    = var.zone_id
  hostname   = var.hostname
  service    = cloudflare_workers_script.worker.script_name
}

resource "cloudflare_workers_script_subdomain" "worker" {
  count = var.workers_dev == null ? 0 : 1

  account_id  = var.account_id
  script_name = cloudflare_workers_script.worker.script_name
  enabled     = var.workers_dev
  # A preview address would go on serving an old version, with its old passwords.
  previews_enabled = false
}
