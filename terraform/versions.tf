terraform {
  required_version = ">= 1.3"

  required_providers {
    cloudflare = {
      source = "cloudflare/cloudflare"
      # Earlier releases replace the queue consumer on every plan and refuse a rate limiter.
      # 5.20.0 has a broken schema for observability.
      version = ">= 5.19.0, != 5.20.0, < 6.0.0"
    }
  }
}
