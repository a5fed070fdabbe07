# Example alerts for mailkeep. They expect a scrape job named "mailkeep".
# The thresholds of the last group depend on your traffic: adjust them.
groups:
  - name: mailkeep-node
    rules:
      - alert: MailkeepDown
        expr: up{job="mailkeep"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: mailkeep on {{ $labels.instance }} cannot be scraped
          description: If it is down, Postfix applies milter_default_action to all mail.

      - alert: MailkeepPartDown
        expr: mailkeep_part_up == 0 unless mailkeep_part_up{part="set_aside"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.part }} of mailkeep on {{ $labels.instance }} fails
          description: Mail is still filtered. /readyz gives the effect, and the log the cause.

      - alert: MailkeepRefusesConnections
        expr: increase(mailkeep_milter_refused_connections_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: mailkeep on {{ $labels.instance }} turns Postfix away
          description: Raise milter.max_connections above Postfix's process limit.

      - alert: MailkeepPanics
        expr: increase(mailkeep_milter_panics_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A fault kept mailkeep on {{ $labels.instance }} from judging a message
          description: The message got the on_error action. The log has the stack trace.

  - name: mailkeep-records
    rules:
      - alert: MailkeepJournalStuck
        expr: min_over_time(mailkeep_journal_pending_records[15m]) > 100
        labels: {severity: warning}
        annotations:
          summary: Records on {{ $labels.instance }} are not reaching the database

      - alert: MailkeepJournalNearlyFull
        expr: mailkeep_journal_pending_bytes / mailkeep_journal_max_bytes > 0.8
        labels: {severity: critical}
        annotations:
          summary: The journal on {{ $labels.instance }} is {{ $value | humanizePercentage }} full
          description: Bring the database back, or raise journal.max_size.

      - alert: MailkeepRecordsSetAside
        expr: mailkeep_journal_set_aside_records > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The database refuses {{ $value }} records of {{ $labels.instance }}
          description: They wait on disk for 30 days. "mailkeep journal list" on that node says why.

      - alert: MailkeepRecordsLost
        expr: increase(mailkeep_journal_dropped_records_total[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: mailkeep on {{ $labels.instance }} has lost records
          description: The journal or its disk is full or damaged, or refused records could not be kept any longer.

      - alert: MailkeepOutboxStuck
        expr: max(min_over_time(mailkeep_outbox_pending_deliveries[1h])) > 50
        labels: {severity: warning}
        annotations:
          summary: Webhooks or notifications are not getting through
          description: The deliveries in the console show each receiver's last error.

  - name: mailkeep-mail
    rules:
      - alert: MailkeepLoginsRefused
        expr: sum(increase(mailkeep_messages_total{origin="login", action=~"defer|reject"}[15m])) > 20
        labels: {severity: warning}
        annotations:
          summary: Much mail from your own users is refused
          description: An account may be hijacked. See Senders in the console.

      - alert: MailkeepLoginThrottled
        expr: max(mailkeep_throttled_logins) > 0
        labels: {severity: warning}
        annotations:
          summary: Complaints have throttled {{ $value }} logins
          description: Find the cause, then release them under Senders in the console.

      - alert: MailkeepRefusesMostMail
        expr: |
          sum(rate(mailkeep_messages_total{action="reject"}[15m])) / sum(rate(mailkeep_messages_total[15m])) > 0.9
          and sum(increase(mailkeep_messages_total[15m])) > 50
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Over 90% of mail is refused
          description: A new rule may be too broad. See the top rules in the console.

      - alert: MailkeepRulesTimeOut
        expr: increase(mailkeep_rule_timeouts_total[1h]) > 10
        labels: {severity: warning}
        annotations:
          summary: Regex badwords run out of time on {{ $labels.instance }}
          description: Such a rule does not score. Simplify it, or raise rules.pattern_budget.

      - alert: MailkeepScansSlowly
        expr: histogram_quantile(0.99, rate(mailkeep_scan_duration_seconds_bucket[10m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One message in a hundred takes over a second on {{ $labels.instance }}
