variable "account_id" {
  description = "The Cloudflare account that gets every resource."
  type        = string
}

variable "bucket_name" {
  description = "The R2 bucket whose objects are served."
  type        = string
}

variable "worker_name" {
  description = "The Worker's name. Default: the bucket's name."
  type        = string
  default     = null
}

variable "queue_name" {
  description = "The queue that carries the bucket's events. Default: <worker_name>-events."
  type        = string
  default     = null
}

variable "dead_letter_queue_name" {
  description = "The queue for events that kept failing. Default: <queue_name>-dead."
  type        = string
  default     = null
}

variable "hostname" {
  description = "A custom domain for the site, such as files.example.com."
  type        = string
  default     = null
}

variable "zone_id" {
  description = "The zone that holds hostname."
  type        = string
  default     = null
}

variable "workers_dev" {
  description = "Switches the Worker's workers.dev address on or off. Null leaves it as it is."
  type        = bool
  default     = null
}

variable "config" {
  description = "The server's config: an object, or the text of a JSON file, comments allowed."
  # An object type would drop a mistyped key without a word.
  type     = any
  default  = {}
  nullable = false
}

variable "releases" {
  description = "Serves releases, which need no queue, notification rule or cron trigger."
  type        = bool
  default     = false
  nullable    = false
}

variable "stats" {
  description = "Counts downloads, in a D1 database named <worker_name>-stats."
  type        = bool
  default     = false
  nullable    = false
}

variable "compatibility_date" {
  description = "The version of the Workers runtime's behaviour."
  type        = string
  default     = "2026-05-03"
  nullable    = false
}

variable "create_bucket" {
  description = "False serves a bucket that exists already."
  type        = bool
  default     = true
  nullable    = false
}

variable "jurisdiction" {
  description = "Where the bucket's data must stay: default, eu, us or fedramp. It does not cover the queues."
  type        = string
  default     = "default"
  nullable    = false

  validation {
    condition     = contains(["default", "eu", "us", "fedramp"], var.jurisdiction)
    error_message = "The jurisdiction must be \"default\", \"eu\", \"us\" or \"fedramp\"."
  }
}

variable "cron_schedules" {
  description = "When lost events are repaired. [] clears the schedule; null leaves the trigger out. The account needs a workers.dev subdomain."
  type        = list(string)
  default     = ["*/15 * * * *"]
}

variable "secrets" {
  description = "Worker secrets by name, for passwordEnv, sessionKeyEnv and signingKeyEnv."
  type        = map(string)
  default     = {}
  nullable    = false
  sensitive   = true
}

variable "kv_namespaces" {
  description = "KV namespace IDs by binding name, for usersKv and listings.kv."
  type        = map(string)
  default     = {}
  nullable    = false
}

variable "rate_limiters" {
  description = "Rate limiters by binding name, for rateLimit. Each allows limit calls in period seconds."
  type        = map(object({ namespace_id = string, limit = number, period = number }))
  default     = {}
  nullable    = false

  validation {
    condition     = alltrue([for limiter in var.rate_limiters : contains([10, 60], limiter.period)])
    error_message = "A rate limiter's period must be 10 or 60 seconds."
  }
}
