"""Transport and browser security."""

from urllib.parse import urlsplit

from portal.settings.installation import IS_PRODUCTION, PROXY_COUNT, PUBLIC_URL, env

ALLOWED_HOSTS = [
    urlsplit(PUBLIC_URL).hostname or "localhost",
    *("localhost", "127.0.0.1", "[::1]"),
    *env.list("DDD_ALLOWED_HOSTS", default=[]),
]
CSRF_TRUSTED_ORIGINS = ["{0.scheme}://{0.netloc}".format(urlsplit(PUBLIC_URL))]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = LANGUAGE_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if PROXY_COUNT else None
# On localhost, HSTS would pin every other local server to HTTPS too.
SECURE_HSTS_SECONDS = 0 if ALLOWED_HOSTS[0] == "localhost" else 365 * 86_400
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = IS_PRODUCTION
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "base-uri": ["'none'"],
        "object-src": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}
