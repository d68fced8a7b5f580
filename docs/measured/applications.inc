.. Written by benchmarks/speed.py from speed.json. Do not edit.

.. csv-table::
   :header-rows: 1

   Case,Contender,Seconds,Ratio,Peak GB,Data differ
   Velocity,Ours,0.56 (0.54–0.57),1.0,0.81,
   ,"Ours, ``memory=0``",0.89 (0.86–0.93),1.6,0.44,
   ,Deepwave 0.0.27,4.68 (4.27–4.80),8.4,0.69,17% (0.3%)
   ,Deepwave 0.1.1. Scaled from 2 shots,22.9,41.1,0.56,16% (0.4%)
   ,PyLops AcousticWave2D,6.58 (6.45–6.79),11.8,8.95,18% (9.9%)
   With density,Ours,0.30 (0.24–0.33),1.0,0.60,
   ,"Ours, ``memory=0``",0.32 (0.28–0.32),1.1,0.60,
   ,"Deepwave 0.0.27, differenced",1.16 (1.07–1.27),3.8,0.86,13% (3.4%)
   ,Deepwave 0.1.1,5.89,19.5,0.91,11% (2.9%)
   3D,Ours,3.72 (3.58–3.85),1.0,1.36,
   ,"Ours, ``memory=0``",5.34 (5.26–5.43),1.4,1.39,
   ,Deepwave 0.0.27,18.3 (17.9–18.7),4.9,1.59,15% (1.0%)
   ,Deepwave 0.1.1,35.5,9.6,1.64,15% (1.0%)
   Elastic,Ours,0.63 (0.60–0.67),1.0,0.77,
   ,"Ours, ``memory=0``",0.87 (0.86–1.40),1.4,0.77,
   ,"Deepwave 0.0.27, differenced",2.73 (2.59–2.92),4.3,0.85,5% (3.7%)
   ,Deepwave 0.1.1,18.7,29.8,0.95,3% (3.8%)
