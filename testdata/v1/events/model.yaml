name: fixture
store: state
results: results
retention: {periods: 4, fits: 1}
panel:
  agent: user_id
  time: ts
  event_id: event_id
  period: month
  lateness: 3d
  window: 4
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
  method: grid
  max_segments: 4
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
  multipliers: [1]
  periods: 2
