<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="suspension" guid="manypeaks-suspension-1"
                     description="A quarter car that drives over a bump">
  <CoSimulation modelIdentifier="suspension" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment startTime="0" stopTime="2" stepSize="0.002"/>
  <ModelVariables>
    <ScalarVariable name="stiffness" valueReference="0" causality="parameter" variability="fixed" description="N/m">
      <Real start="20000"/>
    </ScalarVariable>
    <ScalarVariable name="damping" valueReference="1" causality="parameter" variability="fixed" description="N s/m">
      <Real start="1500"/>
    </ScalarVariable>
    <ScalarVariable name="acceleration" valueReference="2" causality="output" initial="exact" description="Of the body, m/s2">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="travel" valueReference="3" causality="output" initial="exact" description="Of the spring, m">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="tyre_force" valueReference="4" causality="output" initial="exact" description="Beyond the car's weight, N">
      <Real start="0"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="3"/>
      <Unknown index="4"/>
      <Unknown index="5"/>
    </Outputs>
  </ModelStructure>
</fmiModelDescription>
