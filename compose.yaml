# mailkeep with MariaDB and Redis, for a Postfix on the host. See docs/install.md.
name: mailkeep

services:
  mailkeep:
    build: .
    restart: unless-stopped
    depends_on:
      mariadb: {condition: service_healthy}
      redis: {condition: service_healthy}
    environment:
      MAILKEEP_DB: mysql://mailkeep:${DB_PASSWORD:?set it in .env, in letters and digits}@mariadb:3306/mailkeep
      MAILKEEP_REDIS: redis://:${REDIS_PASSWORD:?set it in .env, in letters and digits}@redis:6379
      MAILKEEP_MODE: ${MAILKEEP_MODE:-enforce}
      MAILKEEP_FIRST_TOKEN: "false" # keeps a token out of the container's log
    ports:
      # The milter has no authentication, and Docker's ports pass by the host's firewall.
      - 127.0.0.1:8895:8895
      - 127.0.0.1:8896:8896
    networks: [default, storage]
    volumes:
      - mailkeep:/var/lib/mailkeep
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 1m # longer than milter.shutdown_timeout

  mariadb:
    image: mariadb:11.4
    restart: unless-stopped
    environment:
      MARIADB_DATABASE: mailkeep
      MARIADB_USER: mailkeep
      MARIADB_PASSWORD: ${DB_PASSWORD:?set it in .env, in letters and digits}
      MARIADB_RANDOM_ROOT_PASSWORD: "1"
      MARIADB_AUTO_UPGRADE: "1"
    networks: [storage]
    volumes:
      - mariadb:/var/lib/mysql
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 5s
      start_period: 1m

  redis:
    image: redis:7
    restart: unless-stopped
    # It saves nothing: mailkeep puts its counts back into an empty Redis.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env, in letters and digits}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env, in letters and digits}
    networks: [storage]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

networks:
  storage:
    internal: true

volumes:
  mailkeep:
  mariadb:
