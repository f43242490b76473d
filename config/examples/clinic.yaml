# An invented clinic under load-shedding. Its load, sun and outages are generated, not measured,
# and its prices are examples.
format: 1
name: clinic
timezone: Africa/Johannesburg
currency: ZAR
location: {latitude: -26.2, longitude: 28.0}
period: {start: 2025-01-01, end: 2026-01-01}

load:
  series: {file: generated-meter.csv, column: load_kw}
  lost_load_cost_per_kwh: 150

grid:
  import_limit_kw: 160
  tariff:
    price_per_kwh: 1.45                        # where no period matches; the first match wins
    periods:
      - {name: peak, price_per_kwh: 5.20, days: [mon, tue, wed, thu, fri], hours: ["07:00-10:00", "18:00-20:00"]}
      - {name: standard, price_per_kwh: 2.30, days: [mon, tue, wed, thu, fri], hours: ["06:00-22:00"]}
  outages:
    - {file: generated-outages.csv, notice_hours: 12}

pv:
  roof:
    units: 0
    unit_kw: 5
    output_per_kw: {file: generated-meter.csv, column: pv_per_kw}
    costs: {capital_per_unit: 62000, capital_trend: -0.03, upkeep_per_unit_year: 900, life_years: 25}
    buy: {max_total: 30}

batteries:
  battery:
    units: 0
    unit_kwh: 30
    unit_kw: 15
    soc_min: 0.10
    soc_max: 0.95
    soc_initial: 0.50
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_cost_per_kwh: 0.10
    costs: {capital_per_unit: 150000, capital_trend: -0.04, upkeep_per_unit_year: 1500, life_years: 12}
    buy: {max_total: 20}

gensets:
  diesel:
    units: 1                                   # already owned
    unit_kw: 60
    min_load: 0.30
    fuel_l_per_kwh: 0.25
    idle_fuel_l_per_kw_h: 0.08
    fuel_price_per_l: 23
    start_cost: 20
    min_up_minutes: 20
    costs: {capital_per_unit: 260000, upkeep_per_unit_year: 9000, life_years: 15}
    buy: {max_total: 3}

planning:
  years: 8
  step_minutes: 60
  discount_rate: 0.11
  load_growth: 0.02
  tariff_growth: 0.08
  fuel_growth: 0.06

control: {step_minutes: 30, horizon_hours: 36, replan_minutes: 60}
