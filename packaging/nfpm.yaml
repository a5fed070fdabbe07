# Read by packaging/build, which sets the variables and fills dist/stage.
name: mailkeep
arch: ${DEB_ARCH}
version: ${DEB_VERSION}
version_schema: none
section: mail
priority: optional
maintainer: mailkeep maintainers <mailkeep@example.com>
license: MIT
description: |-
  mail filter, rate limiter and abuse desk for Postfix
  mailkeep is a milter that refuses bad mail, limits what each sender may send,
  turns complaints into tickets and slows the account that caused them. It has
  a web console, HTTP APIs and Prometheus metrics.
recommends: [ca-certificates]
suggests: [postfix, mariadb-server, redis-server, fail2ban]
umask: 0o022
deb:
  predepends: [passwd]

scripts:
  preinstall: packaging/deb/preinst
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm

contents:
  - src: dist/stage/mailkeep
    dst: /usr/bin/mailkeep
    file_info: {mode: 0755}
  - src: dist/stage/mailkeep.toml
    dst: /etc/mailkeep/mailkeep.toml
    type: config|noreplace
    file_info: {mode: 0640, owner: root, group: mailkeep} # it may hold passwords
  - src: packaging/mailkeep.service
    dst: /lib/systemd/system/mailkeep.service
    file_info: {mode: 0644}
  # These two stay off until the operator enables the socket.
  - src: packaging/mailkeep-queue.socket
    dst: /lib/systemd/system/mailkeep-queue.socket
    file_info: {mode: 0644}
  - src: packaging/mailkeep-queue.service
    dst: /lib/systemd/system/mailkeep-queue.service
    file_info: {mode: 0644}

  - src: dist/stage/completion.bash
    dst: /usr/share/bash-completion/completions/mailkeep
  - src: dist/stage/completion.fish
    dst: /usr/share/fish/vendor_completions.d/mailkeep.fish
  - src: dist/stage/completion.zsh
    dst: /usr/share/zsh/vendor-completions/_mailkeep
  - src: dist/stage/mailkeep.1.gz
    dst: /usr/share/man/man1/mailkeep.1.gz
  - src: dist/stage/copyright
    dst: /usr/share/doc/mailkeep/copyright
  - src: docs/*.md
    dst: /usr/share/doc/mailkeep/
    file_info: {mode: 0644}
  - src: docs/*.png
    dst: /usr/share/doc/mailkeep/
    file_info: {mode: 0644}
  - src: packaging/fail2ban
    dst: /usr/share/mailkeep/fail2ban
    file_info: {mode: 0644}
  - src: packaging/dovecot
    dst: /usr/share/mailkeep/dovecot
    file_info: {mode: 0644}
  - src: packaging/prometheus
    dst: /usr/share/mailkeep/prometheus
    file_info: {mode: 0644}
