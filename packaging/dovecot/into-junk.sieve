require ["vnd.dovecot.pipe", "copy", "imapsieve", "imap4flags"];

# A mail program may file tagged mail by itself, and mailkeep must not learn its own verdicts.
# Tagged mail is taught only to take back an earlier move out of Junk.
if anyof (not header :is "X-Spam-Flag" "YES", hasflag "$LearnedGood") {
  pipe :copy "learn" ["spam"];
}
