package main

func solverRaces() []race { return nil }
