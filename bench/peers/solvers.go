package main

func solverRaces() []race {
	return []race{
		busRace("nfxp-rust", fleet{states: 90, steps: []float64{2845, 5215, 96}, runs: 5}),
		// One dense solve of 5,000 states takes the peer seconds, and a search from 0
		// has hundreds. So both sides start from Rust's estimates.
		busRace("nfxp-5000", fleet{states: 5000, runs: 1, start: [2]float64{2.6275, 9.7558}}),
		tableRace("mdp-wear", wear, "100"),
		tableRace("mdp-scatter", scatter, "10"),
	}
}
