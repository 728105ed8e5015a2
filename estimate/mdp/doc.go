// Package mdp solves discounted decision problems on an integer lattice, either
// exactly or on the moment-matched coarse grid of Zhang and Gurvich, "A Low-rank
// Approximation for MDPs via Moment Coupling".
//
// A period has two halves. An action has a cost and leads to an after-state,
// such as the stock once an order has arrived. Chance then leads from the
// after-state to the next state. Expected values are computed once for each
// after-state, so a state may have thousands of actions. Any finite problem has
// this form: at worst, an after-state is a state together with an action.
//
// Memory is a few dozen numbers for each state, and the law of motion as it was
// given. Results do not depend on the number of cores.
package mdp
