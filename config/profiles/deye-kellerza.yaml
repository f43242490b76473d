# Checked against the add-on and its sensor definitions in sunsynk 1.3.0. What the inverter itself does with a
# slot, and the signs of its powers, come from other clients only.
# Enable every sensor named here. Under SCHEDULES, give W, RW, battery_soc and grid_connected a REPORT_EVERY of 10,
# and RW and grid_connected CHANGE_ANY. By default the charge is a mean over 5 minutes, sent at their end.
# It sends a setting only on change and when it starts, so the broker must keep retained messages.
format: 1
description: Deye or Sunsynk inverter, through kellerza/sunsynk
required_settings: [prefix]          # the add-on's HA_PREFIX
settings:
  battery_power: battery_power       # battery_1_power on high-voltage models
  battery_soc: battery_soc           # battery_1_soc on those
  battery_volts: 51                  # and their pack's own voltage
  grid_power: grid_ct_power          # grid_power where there is no CT

# The add-on repeats a command on the state topic before it writes the inverter, so agreement at once proves
# nothing. If the write fails, the true value follows only with the next report.
settle_seconds: 60
alive: online | default(true) and load_w is defined
signals:
  online: {topic: "SS/availability_1_{prefix}", value: "{'online': true, 'offline': false}[value]", on_change: true}
  load_w: {topic: "SS/{prefix}/load_power", max_age_seconds: 150}
  pv_w: {topic: "SS/{prefix}/pv_power", max_age_seconds: 150}
  grid_w: {topic: "SS/{prefix}/{grid_power}", max_age_seconds: 150}
  genset_w: {topic: "SS/{prefix}/gen_power", max_age_seconds: 150}
  battery_w: {topic: "SS/{prefix}/{battery_power}", max_age_seconds: 150}
  percent: {topic: "SS/{prefix}/{battery_soc}", max_age_seconds: 660, remembered: true}
  connected: {topic: "SS/{prefix}/grid_connected", value: &switch "{'ON': true, 'OFF': false}[value]", max_age_seconds: 660}
  slot_minute:
    topic: "SS/{prefix}/prog{n}_time"
    each: &slots [1, 2, 3, 4, 5, 6]
    value: value.split(':')[0] | int * 60 + value.split(':')[1] | int
    on_change: true
  slot_percent: {topic: "SS/{prefix}/prog{n}_capacity", each: *slots, on_change: true}
  slot_charge:
    topic: "SS/{prefix}/prog{n}_charge"
    each: *slots
    value: "value if value in ('No Grid or Gen', 'Allow Grid', 'Allow Gen', 'Allow Grid & Gen')"
    on_change: true
  charge_amps: {topic: "SS/{prefix}/grid_charge_battery_current", on_change: true}
  lowest_percent: {topic: "SS/{prefix}/battery_low_capacity", on_change: true}    # it raises any slot to this
  uses_timer: {topic: "SS/{prefix}/use_timer", value: *switch, on_change: true}
  grid_charges: {topic: "SS/{prefix}/grid_charge_enabled", value: *switch, on_change: true}

roles:
  load:
    reading: {kw: "[0, load_w] | max / 1000"}
  grid:
    # Until its next report after our start, power that flows shows a grid. Power that does not shows nothing.
    reading: {kw: grid_w / 1000, available: connected if connected is defined else true if grid_w | abs > 200}
  pv:
    reading: {kw: pv_w / 1000}
  genset:     # no power need flow while a set runs, so another device must say whether it does
    reading: {kw: genset_w / 1000}
  battery:
    slots: 6
    reading: {kw: battery_w / 1000, soc: percent / 100}
    warnings:
      - {when: not uses_timer, text: "it follows no slot. Turn its 'use timer' on."}
      - {when: not grid_charges, text: "it cannot charge for a blackout. Turn its 'grid charge' on."}
    commands:
      - topic: "SS/{prefix}/prog{n}_capacity_set"
        each: *slots
        value: "[(slots[n - 1].soc * 100) | round | int, lowest_percent | default(0)] | max"
        safe: >-
          original if grid_up
          else [original, [(soc_min * 100) | round | int, lowest_percent | default(0)] | max] | min
        read_back: slot_percent
        writes_per_day: 24
      - topic: "SS/{prefix}/prog{n}_charge_set"
        each: *slots
        value: "'Allow Grid & Gen' if slots[n - 1].charges else 'No Grid or Gen'"
        safe: original
        read_back: slot_charge
        writes_per_day: 24
      - topic: "SS/{prefix}/prog{n}_time_set"
        each: *slots
        value: slots[n - 1].start_minute
        payload: "{{ '%d:%02d' % (value // 60, value % 60) }}"
        safe: original
        read_back: slot_minute
        writes_per_day: 24
      - topic: "SS/{prefix}/grid_charge_battery_current_set"
        value: "[original, (charge_kw * 1000 / battery_volts) | round | int] | min"   # never above the installer's
        safe: original
        read_back: charge_amps
        writes_per_day: 24
