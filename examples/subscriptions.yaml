# Monthly subscribers, from billing and usage events. `ddcflow simulate` makes such events:
#   {"event_id":"b7-3","user_id":"u7","ts":"2025-03-09T08:00:00Z","type":"billing","action":"renew",
#    "price":12,"signup":"2024-12-09","account":{"country":"DE","seats":3}}
#   {"event_id":"e7-3-0","user_id":"u7","ts":1741600800000,"type":"usage","feature":"export","minutes":4.5}
name: subscriptions
source:
  kafka:
    brokers: ["${KAFKA_BROKERS:-127.0.0.1:9092}"]
    topics: [billing, usage]
    group: ddcflow-subscriptions
refit:
  every: 1h
panel:
  agent: user_id
  time: ts
  event_id: event_id
  period: month
  lateness: 3d
  window: 24
  columns:
    action: {last: action}
    price: {last: price}
    signup: {first: signup, carry: true}
    country: {last: account.country, carry: true}
    seats: {last: account.seats, carry: true}
    visits: {count: true, where: type == "usage"}
    minutes: {sum: minutes, by: feature}
  derive:
    tenure: min(periods_since(signup), 12)
choice:
  column: action
  actions: [renew, cancel]
  terminal: [cancel]
state:
  price: {bins: 8}
  tenure: {min: 0, max: 12}
discretize:
  # Last month's usage, since this month's follows from the decision.
  controls: [country, seats, lag(visits), lag(minutes.*)]
estimate:
  discount: 0.95
  parameters: [value, b_price, b_tenure]
  per_segment: [value]
  utility:
    renew: value + b_price * price + b_tenure * tenure
    cancel: 0
pricing:
  variable: price
  revenue: {renew: price}
