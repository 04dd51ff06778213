package main

import (
	"errors"
	"math"
	"os"
	"strconv"
	"time"
)

// A design holds each variable under its name.
type design struct {
	numbers map[string]float64
	labels  map[string]string
}

// Put your own model here. An error fails the run.
func simulate(given design) (map[string]float64, error) {
	seconds, _ := strconv.ParseFloat(os.Getenv("TRUSS_SECONDS"), 64) // to act like a slow solver
	time.Sleep(time.Duration(seconds * float64(time.Second)))

	modulus, density := 70e9, 2700.0
	if given.labels["material"] == "steel" {
		modulus, density = 210e9, 7850.0
	}
	height, radius := given.numbers["height"], given.numbers["diameter"]/2000
	bar, area := math.Hypot(1, height), math.Pi*radius*radius
	force := 20e3 * bar / (2 * height)
	if force > modulus*area*math.Pow(math.Pi*radius/(2*bar), 2) {
		return nil, errors.New("the bars buckle")
	}
	return map[string]float64{
		"mass":       2 * density * area * bar,
		"deflection": 1000 * force * bar * bar / (modulus * area * height),
	}, nil
}
