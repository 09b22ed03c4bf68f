/** What `berth hash-password` prints. No `$` or braces, so it needs no quoting in YAML, a shell or a Compose file. */
export const PASSWORD_HASH = /^scrypt:v1:([\w-]{22}):([\w-]{43})$/;
