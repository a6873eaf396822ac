# A download site on a custom domain, with one folder behind a password.
# docs/guides/terraform.md says how to apply it.

terraform {
  required_providers {
    cloudflare = {
      source  = "cloudflare/cloudflare"
      version = "~> 5.19"
    }
  }
}

# Reads its token from CLOUDFLARE_API_TOKEN.
provider "cloudflare" {}

variable "account_id" {
  type = string
}

variable "zone_id" {
  type = string
}

variable "hostname" {
  type = string
}

variable "staff_password" {
  type      = string
  sensitive = true
}

module "downloads" {
  # Outside this repository: "git::https://github.com/<owner>/effect-r2-serve.git//terraform?ref=<commit>"
  source = "../../terraform"

  account_id  = var.account_id
  zone_id     = var.zone_id
  hostname    = var.hostname
  bucket_name = "downloads"

  secrets       = { STAFF_PASSWORD = var.staff_password }
  rate_limiters = { GUESSES = { namespace_id = "1001", limit = 10, period = 60 } }

  config = {
    hidden    = ["/staff{/*path}"]
    redirects = [{ source = "/latest{/*path}", destination = "/releases/v2/:path" }]
    auth = [{
      source    = "/staff{/*path}"
      users     = [{ username = "staff", passwordEnv = "STAFF_PASSWORD" }]
      rateLimit = "GUESSES"
    }]
  }
}

output "url" {
  value = "https://${module.downloads.hostname}/"
}
