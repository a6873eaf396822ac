output "bucket_name" {
  description = "The bucket to upload to."
  value       = local.bucket_name
}

output "worker_name" {
  description = "The Worker that serves it."
  value       = cloudflare_workers_script.worker.script_name
}

output "queue_name" {
  description = "The queue that carries its events, or null with releases."
  value       = var.releases ? null : cloudflare_queue.events[0].queue_name
}

output "dead_letter_queue_name" {
  description = "The queue for events that kept failing, or null with releases."
  value       = var.releases ? null : cloudflare_queue.dead_letters[0].queue_name
}

output "hostname" {
  description = "The site's custom domain, or null."
  value       = var.hostname
}

output "stats_database" {
  description = "The database to give to \"stats --database\", or null without stats."
  value       = var.stats ? cloudflare_d1_database.stats[0].name : null
}
