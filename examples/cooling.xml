<?xml version="1.0"?>
<!-- An invented cooling system: two pumps with a common cause, on the grid or a diesel. Times are in hours. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <label>The core is not cooled</label>
      <or><basic-event name="valve"/><gate name="no-power"/><gate name="no-pump"/></or>
    </define-gate>
    <define-gate name="no-power">
      <and><basic-event name="grid"/><basic-event name="diesel"/></and>
    </define-gate>
    <define-gate name="no-pump">
      <and><basic-event name="pump-A"/><basic-event name="pump-B"/></and>
    </define-gate>
    <define-CCF-group name="pumps" model="beta-factor">
      <members><basic-event name="pump-A"/><basic-event name="pump-B"/></members>
      <distribution><exponential><float value="1e-4"/><system-mission-time/></exponential></distribution>
      <factor level="2"><float value="0.05"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <define-fault-tree name="spray">
    <define-gate name="no-spray">
      <or><basic-event name="nozzle"/><gate name="no-power"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="valve"><float value="2e-4"/></define-basic-event>
    <define-basic-event name="nozzle"><label>Spray nozzle is blocked</label><float value="0.01"/></define-basic-event>
    <define-basic-event name="diesel"><label>Diesel does not start</label><float value="0.03"/></define-basic-event>
    <define-basic-event name="grid">
      <label>Grid is lost</label>
      <exponential><float value="2e-5"/><system-mission-time/></exponential>
    </define-basic-event>
  </model-data>
  <define-initiating-event name="trip" event-tree="after-trip"/>
  <define-event-tree name="after-trip">
    <define-functional-event name="cool"/>
    <define-functional-event name="spray"/>
    <define-sequence name="cooled"/>
    <define-sequence name="sprayed"/>
    <define-sequence name="damaged"/>
    <initial-state>
      <fork functional-event="cool">
        <path state="works">
          <collect-formula><not><gate name="no-cooling"/></not></collect-formula>
          <sequence name="cooled"/>
        </path>
        <path state="fails">
          <collect-formula><gate name="no-cooling"/></collect-formula>
          <fork functional-event="spray">
            <path state="works">
              <collect-formula><not><gate name="no-spray"/></not></collect-formula>
              <sequence name="sprayed"/>
            </path>
            <path state="fails">
              <collect-formula><gate name="no-spray"/></collect-formula>
              <sequence name="damaged"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
</opsa-mef>
