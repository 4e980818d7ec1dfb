"""Every decision of the daemon, made in one synchronous place. Start at `step`.

Drivers report `events`, `step` changes the `state`, and `commands` say what to do next. A fraud
passes through these files, in this order:

- `endpoints` takes an endpoint's new head, and says which endpoints count.
- `frugal` says when to poll, and what to read at that head.
- `views` takes the rounds that were read into that endpoint's view of the ceremony.
- `checks` has each new round found, fetched and checked.
- `claims` compares the views: who shows a round, and who has a say against it.
- `frauds` opens the fraud, and closes it once a majority has confirmed its end.
- `acts` sends the proof in between, and `wallet` has the sender see it through.

Each guarantee is in the file of its name: `acts`, `safe`, `keeps`, `thrift`, `tells`, `quiet` and
`frugal`. All else sees the state only through a `snapshot`.
"""
